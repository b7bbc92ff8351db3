"""Numbers as people type them, in a manifest and in arguments."""

import csv
import json

import pytest
from helpers import saved, voronoi

import msearch
from msearch.formats.collection.manifest import list_manifest

MAP = voronoi((80, 80), 7)


def listed(folder, columns, delimiter=","):
    """List a manifest with these columns, and a material for each row."""
    saved(folder / "a.npy", MAP)
    with (folder / "list.csv").open("w", newline="", encoding="utf-8") as file:
        rows = [(n, "a.npy", *row) for n, row in enumerate(zip(*columns.values(), strict=True))]
        csv.writer(file, delimiter=delimiter).writerows([("material", "path", *columns), *rows])
    listing = list_manifest(folder / "list.csv", None)
    return listing.sorted_entries(), listing.warnings


@pytest.mark.parametrize(
    ("cells", "values", "advice"),
    [
        (["12E3"], ["12E3"], "12E+3"),
        (["12E3", "120E2", "1203"], ["12E3", "120E2", 1203], "12E+3"),
        (["3E2", "3E20"], ["3E2", "3E20"], "3E+2"),
        (["12e3", "1e4"], ["12e3", 1e4], "12e+3"),
        (["12E3", "A1", "1.2", "1.3"], ["12E3", "A1", 1.2, 1.3], None),
        (["1e6", "5e6", "runout", ">1e7"], [1e6, 5e6, "runout", ">1e7"], None),
        (["12E3", "12F4"], ["12E3", "12F4"], None),
        (["1e6", "a4f"], ["1e6", "a4f"], None),
        (["1e6", "500", "n/a"], [1e6, 500, None], None),
        (["12E3", "1.5E3"], [12000, 1500], None),
        (["12E3", "2E+04", "5E-1"], [12000, 20000, 0.5], None),
    ],
)
def test_a_label_that_looks_like_an_exponent_stays_text(tmp_path, cells, values, advice):
    entries, warnings = listed(tmp_path, {"batch": cells})
    assert [entry.metadata.get("batch") for entry in entries] == values
    assert [f"write {advice}." in each for each in warnings] == ([True] if advice else [])


def test_the_command_keeps_such_a_label_and_filters_by_it(run, tmp_path):
    pairs = ["batch=12E3", "cycles=1e6", "modulus=2.1E11", "lot=007"]
    said = run("add", "a", saved(tmp_path / "a.npy", MAP), *(f"--meta={pair}" for pair in pairs))
    assert "batch=12E3 is kept as text" in said.stderr
    answer = json.loads(run("query", "a.npy", "--where", "batch=12E3", "--format", "json").stdout)
    expected = {"batch": "12E3", "cycles": 1e6, "modulus": 2.1e11, "lot": "007"}
    assert answer["matches"][0]["metadata"] == expected


@pytest.mark.parametrize(
    ("columns", "delimiter", "microns", "warns"),
    [
        ({"pixel size": ["1,000nm"]}, ",", 0.001, True),
        ({"pixel size [nm]": ["1,000"]}, ";", 0.001, True),
        ({"pixel size": ["1,000 nm", "62.5 nm"]}, ",", 0.001, True),
        ({"pixel size": ["1,125um"], "load": ["2.5"]}, ",", 1.125, True),
        ({"pixel size": ["1.125um"], "load": ["2,5"]}, ";", 1.125, True),
        ({"pixel size": ["1,250", "0,5"]}, ";", 1.25, False),
        ({"pixel size": ["1.250"]}, ",", 1.25, False),
        ({"pixel size": ["0,125um"]}, ",", 0.125, False),
    ],
)
def test_a_manifest_doubts_a_mark_that_could_part_thousands(
    tmp_path, columns, delimiter, microns, warns
):
    entries, warnings = listed(tmp_path, columns, delimiter)
    assert [*entries[0].files.values()] == [{"pixel_size": microns}]
    assert [f"read as {microns} µm" in each for each in warnings] == ([True] if warns else [])


@pytest.mark.parametrize("option", ["--pixel-size=1,000nm", "--scale=1,000px"])
@pytest.mark.parametrize(
    "command",
    ["inspect a.npy --no-plot", "add a a.npy", "build .", "compare a.npy b.npy --no-test"],
)
def test_every_command_tells_once_of_a_comma_that_could_mark_thousands(
    run, tmp_path, command, option
):
    saved(tmp_path / "a.npy", MAP)
    saved(tmp_path / "b.npy", MAP.T)
    said = run(*command.split(), option, "--window=16", "--windows=4").stderr
    unit = option[-2:]
    doubts = said.count(f"decimal comma, as 1{unit}. If it means 1000{unit}, write that.")
    assert doubts == (2 if "compare" in command and "pixel" in option else 1)  # one a side


@pytest.mark.parametrize(
    ("length", "microns", "warns"),
    [
        ("1,000nm", 0.001, True),
        ("12,500 µm", 12.5, True),
        ("0,500um", 0.5, False),
        ("1,25um", 1.25, False),
        ("1.000um", 1, False),
        ("1000nm", 1, False),
    ],
)
def test_results_carry_that_doubt(index, length, microns, warns):
    assert msearch.read(MAP, pixel_size=length).pixel_size == microns
    results = [
        msearch.read(MAP, pixel_size=length),
        index.add("a", MAP, pixel_size=length),
        index.query(MAP, pixel_size=length),
    ]
    assert ["decimal comma" in str(result.warnings) for result in results] == [warns] * 3
