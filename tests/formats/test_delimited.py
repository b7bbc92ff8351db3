import numpy as np
import pytest
from ebsd_files import GRAINS, ang_text, ctf_text, is_the_map, lines, points, read_text

import msearch

LABELS = GRAINS + 1
X, Y, IDS = points()["x"], points()["y"], LABELS.ravel()
ROWS = [list(map(str, row)) for row in LABELS]
COUNT = list(map(str, range(28)))


def text(rows=ROWS, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def indexed(rows, names):
    return [[name, *row] for name, row in zip(names, rows, strict=False)]


@pytest.fixture
def read(tmp_path):
    return lambda text, *more, **reading: read_text(tmp_path / "map.csv", text, *more, **reading)


GRIDS = {
    **{f"parted by {each!r}": text(delimiter=each) for each in (",", ";", "\t", "|", "  ", ", ")},
    "trailing delimiters": text(end=",\r\n"),
    "decimal commas": text(delimiter=",00;", end=",00\n"),
    "decimal commas and spaces": text(delimiter=",0 ", end=",0\n"),
    "savetxt": text([[f"{int(cell):.18e}" for cell in row] for row in ROWS], " "),
    "quoted": text([[f'"{cell}"' for cell in row] for row in ROWS]),
    "comments": "# made by hand\n% 1,2,3\n" + text() + "# the end\n",
    "title and footer": "Map 3, etched\n,,,\n" + text() + "\nExported in 2020\n",
    "a remark on x and y": "# label map, x across and y down\n" + text(delimiter=" "),
    "padded title": "Sample,3" + "," * 26 + "\n" + text(),
    "size first": "18 28\n" + text(delimiter=" "),
    "empty margin": text([["", "", *row, ""] for row in ROWS]),
    "pandas": text(indexed([COUNT, *ROWS], ["", *COUNT])),
    "pandas with a named index": text(indexed([COUNT, *ROWS], ["y", *COUNT])),
    "pandas without index": text([COUNT, *ROWS]),
    "pandas without header": text(indexed(ROWS, COUNT)),
    "R": text([[f'"V{n}"' for n in COUNT], *indexed(ROWS, [f'"{n}"' for n in COUNT])], " "),
    "named rows": text(indexed(ROWS, [f"row {n}" for n in COUNT])),
}


@pytest.mark.parametrize("form", GRIDS)
def test_a_grid_is_read_in_any_form(read, form):
    found = read(GRIDS[form])
    assert np.array_equal(found.labels, LABELS)
    assert (found.pixel_size, found.valid, found.warnings) == (None, None, ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_grid_is_read_in_any_encoding(read, encoding):
    assert np.array_equal(read(text(), encoding).labels, LABELS)


@pytest.mark.parametrize("empty", ["", "NaN", "NA"])
def test_empty_cells_are_in_no_grain(read, empty):
    found = read(text([[empty if cell in ("1", "8") else cell for cell in row] for row in ROWS]))
    assert np.array_equal(found.valid, ~np.isin(LABELS, (1, 8)))


def test_equal_blocks_are_the_slices_of_a_volume(read):
    found = read("\n".join([text()] * 3))
    assert np.array_equal(found.labels, [LABELS] * 3)
    assert "3 equal blocks" in found.warnings[0]


@pytest.mark.parametrize(
    ("heading", "delimiter", "pixel_size"),
    [
        ("x y grainId", " ", None),
        ("# x, y, grain_id", " ", None),
        ("A title\n\nX [µm];Y [µm];Grain ID", ";", 0.5),
        ("x (nm)  y (nm)  Grain ID", "  ", 0.0005),
        ("X Position\tY Position\tFeatureIds", "\t", None),
        ('"x_mm","y_mm","label"', ",", 500),
    ],
)
def test_a_table_of_points_is_read_by_its_headings(read, heading, delimiter, pixel_size):
    found = read(f"{heading}\n" + lines([X[::-1], Y[::-1], IDS[::-1]], delimiter), "cp1252")
    assert is_the_map(found, LABELS, pixel_size)


@pytest.mark.parametrize("heading", [",x,y,grain", '"x","y","grain"'], ids=["pandas", "R"])
def test_a_table_may_have_an_index_column(read, heading):
    found = read(f"{heading}\n" + lines([np.arange(X.size) + 1, X, Y, IDS], ","))
    assert is_the_map(found, LABELS, None)


def test_a_table_with_z_is_a_volume(read):
    table = [np.tile(X, 2), np.tile(Y, 2), np.repeat([0, 2], X.size), np.append(IDS, IDS + 20)]
    found = read("x,y,z,grain\n" + lines(table, ","))
    assert np.array_equal(found.labels, [LABELS, LABELS + 20])
    assert found.aspect == (4, 1, 1)


def test_a_table_without_headings_is_read_with_a_warning(read):
    found = read(lines([X, Y, IDS], " "))
    assert np.array_equal(found.labels, LABELS)
    assert "taken for x, y and grain id" in found.warnings[0]


def test_an_oim_grain_file_has_microns_and_no_grain_0(read):
    header = (
        "# Header: Project1::Scan 1\n#\n"
        "# Column 1-3: phi1, PHI, phi2 (orientation of point in radians)\n"
        "# Column 4-5: x, y (coordinates of point in microns)\n"
        "# Column 6:   Grain ID (integer)\n# Column 7:  phase name\n"
    )
    body = lines([points()["euler"], X, Y, GRAINS.ravel()], " ").replace("\n", " Iron (Alpha)\n")
    found = read(header + body)
    assert np.array_equal(found.valid, GRAINS > 0)
    assert (found.pixel_size, found.grain_count) == (0.5, 11)


def test_array_names_the_column(read):
    table = "id,x,y,grain,Parent Grain\n" + lines([np.arange(X.size), X, Y, IDS, IDS // 2], ",")
    assert np.array_equal(read(table).labels, LABELS)
    assert np.array_equal(read(table, array="parent grain").labels, LABELS // 2)
    with pytest.raises(msearch.InputError, match=r"no column 'twin'\. Name one of id, x, y, grain"):
        read(table, array="twin")


def test_omitted_points_are_in_no_grain(read):
    found = read("x,y,grain\n" + lines([each[IDS != 6] for each in (X, Y, IDS)], ","))
    assert np.array_equal(found.valid, LABELS != 6)


@pytest.mark.parametrize("write", [ang_text, ctf_text])
def test_an_ebsd_file_saved_as_text_is_still_read(read, write):
    assert is_the_map(read(write(points())))


REFUSED = {
    "neither grain ids nor a crystal symmetry": "phi1 Phi phi2 x y\n"
    + lines([points()["euler"], X, Y], " "),
    "no column of grain ids": "x,y,height\n" + lines([X, Y, IDS], ","),
    "an id of its own": "x,y,id\n" + lines([X, Y, np.arange(X.size)], ","),
    "no rows of numbers": "Etched for 30 s in nital.\nSee the notebook, page 4.\n",
    "at most one row": "5.089,34.896,2.1083,51.9078\n",
    "only 2 × 504 numbers": "strain,stress\n" + lines([X, Y], ","),
    "unrelated numbers": lines([points()["euler"], X, Y, IDS], ","),
    "27 values in line 5": text([*ROWS[:4], ROWS[4][1:], *ROWS[5:]]),
    "20 values in line 18": text([*ROWS[:-1], ROWS[-1][:20]]),
    "line 1 holds text": text([["#DIV/0!", *ROWS[0][1:]], *ROWS[1:]]),
    "line 5 holds text": text([*ROWS[:4], ["oops", *ROWS[4][1:]], *ROWS[5:]]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_no_map_is_refused_with_its_reason(read, message):
    with pytest.raises(msearch.InputError, match=message):
        read(REFUSED[message])
