import datetime

import pytest
from helpers import saved, voronoi
from openpyxl import Workbook

from msearch import InputError
from msearch.formats.collection.manifest import list_manifest

HEADER = ["material", "path", "pixel size (µm)", "value"]


@pytest.fixture
def book():
    return Workbook()


@pytest.fixture
def listed(book, tmp_path):
    for name in "abc":
        saved(tmp_path / f"{name}.npy", voronoi((20, 20), 7))

    def listing(*rows):
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "list.xlsx")
        return list_manifest(tmp_path / "list.xlsx", None)

    return listing


def test_a_workbook_lists_its_materials_below_any_title(listed):
    rows = [["A", "a.npy", 1.234, 1.234], [], [1.4301, "b.npy", "500 nm", "0,5"]]
    listing = listed(["Steels"], [], *([None, *row] for row in [HEADER, *rows]))
    found = {name: (*e.files.values(), e.metadata) for name, e in listing.entries.items()}
    assert found == {
        "A": ({"pixel_size": 1.234}, {"value": 1.234}),
        "1.4301": ({"pixel_size": 0.5}, {"value": 0.5}),
    }
    assert (listing.warnings, listing.skipped) == ([], [])


@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [
        (0.12, "0%", "12%"),
        (12, '0"%"', "12%"),
        (0.9, '0.0" GPa"', "0.9 GPa"),
        (-40, r"0\ \°\C;[Red]\-0\ \°\C", "-40 °C"),
        (1250, '[<1000]0" MPa";0.0," GPa"', "1.25 GPa"),
        (170, '"<"General', "<170"),
        (3, '0" dpa"', 3),
        (-1250, '_("$"* #,##0_);_("$"* (#,##0)', -1250),
        (7, "000", "007"),
        (520.25, "0", 520.25),
        (datetime.datetime(2024, 1, 2), "d/m/yy", "2024-01-02"),
    ],
)
def test_a_cell_means_what_it_shows_with_all_its_digits(
    book, listed, value, number_format, expected
):
    book.active.append(HEADER)
    book.active.append(["A", "a.npy", None, value])
    book.active["D2"].number_format = number_format
    assert listed().entries["A"].metadata == {"value": expected}


@pytest.mark.parametrize(
    ("units", "expected"),
    [(("GPa", "MPa"), ["2 GPa", "0.002 GPa"]), (("t", "kg"), ["2 t", "2 kg"])],
)
def test_units_in_the_formats_of_a_column_tell_its_numbers_apart(book, listed, units, expected):
    for row in HEADER, ["A", "a.npy", 500, 2], ["B", "b.npy", 2, 2]:
        book.active.append(row)
    for cell, unit in zip(("C2", "C3", "D2", "D3"), ("nm", "px/µm", *units), strict=True):
        book.active[cell].number_format = f'0" {unit}"'
    entries = listed().entries.values()
    assert [entry.metadata["value"] for entry in entries] == expected
    assert [list(entry.files.values()) for entry in entries] == [[{"pixel_size": 0.5}]] * 2


def test_a_name_merged_down_several_rows_belongs_to_each(book, listed):
    for row in HEADER, ["A", "a.npy"], [None, "b.npy"], ["B", "c.npy"]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    assert [len(entry.files) for entry in listed().entries.values()] == [2, 1]


def test_the_sheet_with_a_header_is_read_and_others_are_named(book, listed):
    for title in "hidden", "first", "second":
        sheet = book.create_sheet(title)
        sheet.append(HEADER)
        sheet.append([title, "a.npy"])
    book["hidden"].sheet_state = "hidden"
    listing = listed(["Notes on the files"])
    assert list(listing.entries) == ["first"]
    assert "Only 'first' is read, and not 'second'" in listing.warnings[0]


def test_a_formula_without_a_result_gets_a_warning(listed):
    assert "such as C2" in listed(HEADER, ["A", "a.npy", "=1/2"]).warnings[0]


def test_a_workbook_that_is_cut_short_or_has_no_header_is_refused(listed, tmp_path):
    with pytest.raises(InputError, match="no column headed 'path'"):
        listed(["A", "a.npy"])
    path = tmp_path / "list.xlsx"
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"list\.xlsx is damaged"):
        list_manifest(path, None)
