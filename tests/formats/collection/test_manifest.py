import pytest
from helpers import saved, voronoi

from msearch import InputError
from msearch.formats.collection.manifest import list_manifest

PLAIN = (
    "material,path,pixel size,yield_mpa,route\n"
    "Stahl ä,maps/Öl/a.npy,0.5,520.5,rolled\n"
    "Stahl ä,maps/b.npy,0.25,,\n"
    "007,maps/c.npy,,1200,cast\n"
)
EXPECTED = {
    "Stahl ä": ({"a.npy": 0.5, "b.npy": 0.25}, {"yield_mpa": 520.5, "route": "rolled"}),
    "007": ({"c.npy": None}, {"yield_mpa": 1200, "route": "cast"}),
}
STEEL = "сталь"
EUROPEAN = PLAIN.replace(",", ";").replace("0.5", "0,5").replace("0.25", "0,25")


@pytest.fixture
def listed(tmp_path):
    for name in ("Öl/a", "b", "c", STEEL):
        saved(tmp_path / "maps" / f"{name}.npy", voronoi((40, 40), 7, len(name) + ord(name[0])))

    def listing(text, saved_as="utf-8", encoding=None):
        (tmp_path / "list.csv").write_bytes(text.encode(saved_as))
        return list_manifest(tmp_path / "list.csv", encoding)

    return listing


def summary(listing):
    return {
        name: ({f.name: how.get("pixel_size") for f, how in entry.files.items()}, entry.metadata)
        for name, entry in listing.entries.items()
    }


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac_roman"]
)
def test_any_encoding_reads_alike(listed, encoding):
    listing = listed(PLAIN, encoding)
    assert summary(listing) == EXPECTED
    assert bool(listing.warnings) != encoding.startswith("utf")


SAVED_OTHERWISE = {
    "semicolons and decimal commas": EUROPEAN,
    "thousands marks": EUROPEAN.replace("1200", "1.200"),
    "full-width digits": PLAIN.replace("5", "\uff15"),
    "no-break spaces": PLAIN.replace(" ", "\xa0").replace("1200", "1\u202f200"),
    "tabs": PLAIN.replace(",", "\t"),
    "a delimiter hint": "sep=;\n" + EUROPEAN,
    "a title": "Files, by lot,,,\n,,,,\n" + PLAIN,
    "blank rows": PLAIN.replace("\n", "\r\n,,,,\r\n\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "blank columns": "," + PLAIN.replace("\n", ",,\n,"),
    "padding": PLAIN.replace(",", " , "),
    "quotes": '"' + PLAIN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "other headings": PLAIN.replace("material,path,pixel size", "NAME,File Name,PixelSize (µm)"),
    "nanometres": PLAIN.replace("size", "size_nm").replace(",0.5,", ",500,").replace("0.25", "250"),
    "units in cells": PLAIN.replace(",0.5,", ",0.5 µm,").replace("0.25", "250nm"),
    "a row of units": PLAIN.replace(",0.5,", ",500,")
    .replace("0.25", "250")
    .replace("route\n", "route\n,,[nm],[MPa],\n"),
    "zeros of padding": PLAIN.replace("520.5", "520.5\0"),
    "backslashes": PLAIN.replace("/", "\\"),
    "another case": PLAIN.replace("maps/", "MAPS\\").replace(".npy", ".NPY"),
    "another machine": PLAIN.replace("maps/", "C:\\Users\\lab\\maps\\"),
    "not available": PLAIN.replace("0.25,,", "0.25,#N/A,").replace("c.npy,,", "c.npy,n/a,"),
    "a repeated header and row": PLAIN + "# again\n" + PLAIN,
}


@pytest.mark.parametrize("form", SAVED_OTHERWISE)
def test_any_way_of_saving_reads_alike(listed, form):
    listing = listed(SAVED_OTHERWISE[form])
    assert (summary(listing), listing.skipped, listing.warnings) == (EXPECTED, [], [])


def test_the_code_page_is_the_one_that_finds_the_files_unless_given(listed):
    assert list(listed(f"material,path\n{STEEL},maps/{STEEL}.npy", "cp1251").entries) == [STEEL]
    listing = listed(f"material,path\n{STEEL},maps/b.npy", "cp1251", "cp1251")
    assert (list(listing.entries), listing.warnings) == ([STEEL], [])


def test_numbers_are_numbers_and_codes_stay_text(listed):
    listing = listed('material,path,a,b,c,d\nx,maps/b.npy,007,−1.5e3,"1,234.5",2024-01-02')
    assert listing.entries["x"].metadata == {"a": "007", "b": -1500, "c": 1234.5, "d": "2024-01-02"}


def test_a_number_that_could_mean_two_things_gets_a_warning(listed):
    listing = listed("material;path;mpa\nx;maps/b.npy;1.234")
    assert "'1.234' under 'mpa', which is read as 1234" in listing.warnings[0]


def test_a_word_among_numbers_gets_a_warning(listed):
    listing = listed(PLAIN + "x,maps/b.npy,,ca. 300")
    assert "'ca. 300' among the numbers of 'yield_mpa'" in listing.warnings[0]


def test_rows_of_one_material_that_disagree_lose_no_value(listed):
    listing = listed("material,path,field\nx,maps/b.npy,1\nx,maps/c.npy,2")
    assert listing.entries["x"].metadata == {"field": [1, 2]}
    assert "several values of 'field'" in listing.warnings[0]


def test_a_row_can_name_a_folder_and_say_how_to_read_it(listed):
    listing = listed("material,path,kind,crop\nx,maps/Öl,Labels,0 0 30 20")
    assert list(listing.entries["x"].files.values()) == [{"kind": "labels", "crop": (0, 0, 30, 20)}]
    assert listed("name,path,kind\nx,maps/b.npy,steel").entries["x"].metadata == {"kind": "steel"}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,maps/gone.npy", "maps/gone.npy does not exist"),
        ("x,D:\\one\\list.csv\ny,D:\\two\\list.csv", "does not exist"),
        (",maps/b.npy", "has no material"),
        ("Total,,3", "names no file"),
        ("x,maps/b.npy,small", "'small' is no pixel size"),
        ("007,maps/c.npy,2", "listed above with other settings"),
    ],
)
def test_a_bad_row_is_skipped_by_its_line(listed, row, cause):
    listing = listed(PLAIN + row)
    assert summary(listing) == EXPECTED
    assert "line 5" in listing.skipped[0].reason
    assert cause in listing.skipped[0].reason


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no column headed 'path'"),
        ("x,maps/b.npy", "no column headed 'path'"),
        ("material,path\n", "lists no file"),
        ("material,path,Path\nx,a,b", "two columns headed 'Path'"),
        ("material,path,pixel size\nx,maps/b.npy,0,5", "line 2, has more cells"),
        ('material,path\n"x,maps/b.npy\ny,maps/c.npy', "line 2, opens a quote"),
        ("material,path,pixel size (in2)\nx,maps/b.npy,1", "as its unit"),
        ("PK\x03\x04", "Save the manifest as CSV"),
    ],
)
def test_a_bad_layout_is_refused(listed, text, cause):
    with pytest.raises(InputError, match=cause):
        listed(text)


def test_a_rerun_takes_in_edited_metadata(listed, index, tmp_path):
    listed(PLAIN)
    index.build(tmp_path / "list.csv")
    listed(PLAIN.replace("cast", "forged"))
    built = index.build(tmp_path / "list.csv")
    assert [each.outcome for each in built.materials] == ["replaced", "unchanged"]
    assert index.materials()[0].metadata == {"yield_mpa": 1200, "route": "forged"}


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Scale (px/µm)", "2,0"),
        ("pixels per micron", "2"),
        ("px_per_mm", "2000"),
        ("Pixel size [pixel/um]", "2"),
        ("Resolution (nm/px)", "500"),
        ("Scale", "2 px/µm"),
        ("Scale", "0.5 µm/px"),
        ("Pixel size", "2000 pixels per mm"),
        ("Scale (px/µm)", "500 nm"),
    ],
)
def test_a_scale_may_be_written_either_way_round(listed, heading, cell):
    listing = listed(f"name;file;{heading}\nx;maps/b.npy;{cell}")
    assert (summary(listing), listing.warnings) == ({"x": ({"b.npy": 0.5}, {})}, [])


def test_a_scale_without_a_unit_is_not_guessed_and_one_of_0_is_skipped(listed):
    listing = listed("name,file,Scale\nx,maps/b.npy,2")
    assert summary(listing) == {"x": ({"b.npy": None}, {"Scale": 2})}
    assert "keeps 'Scale' as metadata" in listing.warnings[0]
    assert "'0' is no scale" in listed("name,file,px/um\nx,maps/b.npy,0").skipped[0].reason


def column(listed, heading, *cells):
    rows = "".join(f"{number};maps/b.npy;{cell}\n" for number, cell in enumerate(cells))
    listing = listed(f"name;file;{heading}\n{rows}")
    return [entry.metadata.get(heading) for entry in listing.entries.values()], listing.warnings


@pytest.mark.parametrize(
    ("heading", "cells", "values"),
    [
        ("Hardness", ["210 ± 5", "195", "<170", "n/a"], ["210 ± 5", 195, "<170", None]),
        ("Yield", ["620 MPa", "0.5 GPa", "90MPa"], ["620 MPa", "500 MPa", "90MPa"]),
        ("Yield (MPa)", ["620", ">1.1 ± 0.1 GPa"], [620, ">1100 ± 100 MPa"]),
        ("Yield", ["1.200 MPa", "980,5 MPa"], ["1200 MPa", "980,5 MPa"]),
        ("T [°C]", ["900", "1273.15 K"], [900, "1000 °C"]),
        ("Grade", ["316L", "17-4PH", "4340 steel"], ["316L", "17-4PH", "4340 steel"]),
    ],
)
def test_values_with_units_are_brought_to_one_unit(listed, heading, cells, values):
    assert column(listed, heading, *cells) == (values, [])


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        (["210 HV", "45 HRC"], "'a' mixes HRC and HV"),
        (["620 MPa", "1 GPa", "<5"], "so the <5 of '"),
        (["1 GPa", "900-950", "850*", "700 (est.)"], "'900-950', '850*', '700 (est.)' among the"),
        (["1 GPa", "ca. 700"], "'ca. 700' among the numbers"),
        (["15%", "<0.2"], "'<0.2' under 'a', which is taken to be in %"),
    ],
)
def test_units_that_leave_a_doubt_are_named(listed, cells, doubt):
    values, [warning] = column(listed, "a", *cells)
    assert values == cells
    assert doubt in warning


def test_plain_shares_count_as_those_of_the_heading(listed):
    expected = [0.2, "0.3 wt%", "0.05 wt%"]
    assert column(listed, "C (wt%)", "0.2", "0.3%", "500 ppm") == (expected, [])
    assert "mixes wt% and at%" in column(listed, "C (wt%)", "0.3%", "1 at%")[1][0]


def test_text_gets_a_warning_under_a_unit_but_not_among_codes(listed):
    assert "'RT', 'hot' among" in column(listed, "T (°C)", "900", "RT", "hot")[1][0]
    assert column(listed, "grade", "304", "316L", "6061-T6", "17-4PH")[1] == []
