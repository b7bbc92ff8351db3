"""Numbers as people type them, in a manifest and in arguments."""

import csv
import json

import pytest
from helpers import saved, voronoi

from msearch.formats.collection.manifest import list_manifest

MAP = voronoi((80, 80), 7)


def listed(folder, columns, delimiter=","):
    """List a manifest with these columns, and a material for each row."""
    saved(folder / "a.npy", MAP)
    with (folder / "list.csv").open("w", newline="", encoding="utf-8") as file:
        rows = [(n, "a.npy", *row) for n, row in enumerate(zip(*columns.values(), strict=True))]
        csv.writer(file, delimiter=delimiter).writerows([("material", "path", *columns), *rows])
    listing = list_manifest(folder / "list.csv", None)
    return listing.in_order(), listing.warnings


@pytest.mark.parametrize(
    ("cells", "values", "advice"),
    [
        (["12E3"], ["12E3"], "12E+3"),
        (["12E3", "120E2", "1203"], ["12E3", "120E2", 1203], "12E+3"),
        (["3E2", "3E20"], ["3E2", "3E20"], "3E+2"),
        (["12e3", "1e4"], ["12e3", "1e4"], "12e+3"),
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
