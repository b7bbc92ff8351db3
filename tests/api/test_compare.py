import csv
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import grain_windows, needs_kernel, saved, voronoi

import msearch

pytestmark = needs_kernel

SMALL = {"window": 16, "windows": 30, "scale": "native"}
OPTIONS = "--window", 16, "--windows", 30, "--scale", "native"


def field(diameter, seed=0):
    return voronoi((220, 220), diameter, seed)


@pytest.fixture
def files(run):
    for name, (diameter, seed) in {"a": (7, 0), "b": (7, 1), "c": (12, 2), "d": (4, 3)}.items():
        saved(Path(f"{name}.npy"), field(diameter, seed))


def test_files_folders_arrays_and_stored_materials_give_one_distance(index, tmp_path):
    file = saved(tmp_path / "maps" / "a.npy", field(7))
    index.add("a", file, windows=30)
    kinds = file, file.parent, field(7), msearch.read(file), index.stored("a"), index.windows("a")
    results = [msearch.compare(each, field(9), **SMALL) for each in kinds]
    assert len({each.distance for each in results}) == 1
    assert [each.names[0] for each in results] == ["a.npy", "maps", "A", "a.npy", "a", "A"]


def test_both_are_brought_to_one_scale():
    fine = msearch.read(voronoi((600, 600), 21), pixel_size=1 / 3)
    coarse = msearch.read(field(7, seed=1), pixel_size=1)
    assert msearch.compare(fine, coarse, window=16, windows=30).test.verdict == "same"
    assert msearch.compare(fine, coarse, **SMALL).test.verdict == "different"


def test_a_map_against_itself_is_at_its_floor_and_a_stack_at_nothing():
    test = msearch.compare(field(7), field(7), **SMALL).test
    assert test.distance == pytest.approx(test.floor, rel=0.05)
    stack = grain_windows(6, 16, 6)
    result = msearch.compare(stack, stack)
    assert (result.distance, "6 windows are on both sides" in result.warnings[0]) == (0, True)


def test_symmetry_forgives_a_specimen_mounted_sideways():
    a, b = (msearch.synthesize((300, 300), diameter=8, elongation=3, seed=seed) for seed in (0, 1))
    assert msearch.compare(a, b.T, **SMALL).test.verdict == "different"
    assert msearch.compare(a, b.T, symmetric=True, **SMALL).test.verdict == "same"


def test_a_matrix_is_in_order_of_likeness_with_floors_on_its_diagonal():
    stacks = {str(d): grain_windows(41, 16, d, seed=d) for d in (8, 3, 14, 5)}
    matrix = msearch.compare_all(stacks)
    assert (matrix.names, matrix.windows) == (("14", "8", "5", "3"), 20)
    assert (
        matrix.distances[0, 0] == msearch.compare(stacks["14"][:40:2], stacks["14"][1::2]).distance
    )
    assert (
        matrix.distances[2, 1] == msearch.compare(stacks["5"][:40:2], stacks["8"][:40:2]).distance
    )
    assert np.array_equal(matrix.distances, matrix.distances.T)
    assert (np.diff(matrix.coordinates[:, 0]) > 0).all()
    assert msearch.compare_all(dict(sorted(stacks.items()))).to_dict() == matrix.to_dict()
    last = {(p.a, p.b): p.distance for p in matrix.convergence.points if p.windows == 20}
    assert [last["14", name] for name in matrix.names] == matrix.distances[0].tolist()


def test_a_diagonal_from_overlapping_windows_gets_a_warning():
    matrix = msearch.compare_all([field(7), field(9), field(7, 1)[:60, :60]], **SMALL)
    assert "samples of C overlap, so the diagonal is too low" in matrix.warnings[-1]


def test_the_distance_falls_with_more_windows_to_the_one_reported():
    result = msearch.compare(grain_windows(60, 16, 6), grain_windows(60, 16, 7, seed=1))
    between = {p.windows: p.distance for p in result.convergence.points if p.a != p.b}
    assert list(between) == [5, 10, 20, 60]
    assert between[5] > between[20] > between[60] == result.distance


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 20}, "16 and 20 px cannot be compared"),
        ({"scale": "grain"}, "grain and native cannot be compared"),
        ({"windows": 0}, "windows must be"),
        ({"method": "quick"}, "method must be"),
        ({"method": "exact", "epsilon": 0.1}, "for the entropic method"),
        ({"p": 0.5}, "p must be"),
        ({"p": 2, "solver": "kernel"}, "needs p = 1"),
        ({"alpha": 5}, "alpha must be"),
        ({"tolerance": 10}, "tolerance must be"),
    ],
)
def test_settings_that_cannot_apply_are_refused(index, options, cause):
    index.add("a", field(7))
    with pytest.raises(msearch.InputError, match=cause):
        msearch.compare(index.stored("a"), field(9), **options)


def test_the_command_gives_the_apis_result_in_every_format(run, files):
    expected = msearch.compare("a.npy", "c.npy", **SMALL)
    shown = {
        f: run("compare", "a.npy", "c.npy", *OPTIONS, "--format", f).stdout
        for f in ("json", "csv", "table")
    }
    assert json.loads(shown["json"]) == expected.to_dict()
    [row] = csv.DictReader(shown["csv"].splitlines())
    assert (float(row["distance"]), float(row["floor"])) == (expected.distance, expected.test.floor)
    assert f"floor     {expected.test.floor:.4f}" in shown["table"]


def test_the_gate_has_an_exit_status_for_each_verdict(run, files):
    run("compare", "a.npy", "c.npy", *OPTIONS)
    gate = *OPTIONS, "--fail-if-different"
    run("compare", "a.npy", "b.npy", *gate)
    assert "different" in run("compare", "a.npy", "c.npy", *gate, status=3).stdout
    assert "undecided" in run("compare", "a.npy", "c.npy", *gate, "--windows", 3, status=4).stdout
    run("compare", "a.npy", "b.npy", "c.npy", *gate, status=2)


def test_without_the_test_a_report_and_a_plot_do_not_run_it(run, files, monkeypatch):
    monkeypatch.delattr(msearch.Comparison, "test")
    outputs = "--report", "out.html", "--plot", "out.svg"
    run("compare", "a.npy", "c.npy", "--window", 16, "--windows", 5, "--no-test", *outputs)
    html = Path("out.html").read_text(encoding="utf-8")
    assert "distance" in html
    assert "verdict" not in html
    assert "Verdict" not in Path("out.svg").read_text(encoding="utf-8")
    run("compare", "a.npy", "c.npy", "--no-test", "--tolerance", 0, status=2)


def test_the_command_takes_materials_of_the_index(run, files):
    run("add", "steel", "a.npy", *OPTIONS)
    run("add", "c.npy", "b.npy")
    options = "--windows", 30, "--tolerance", 0.2, "--format", "json"
    for other, verdict in {"c.npy": "different", "index:c.npy": "same"}.items():
        result = json.loads(run("compare", "steel", other, *options).stdout)
        assert (result["window"], result["test"]["verdict"]) == (16, verdict)
    assert "neither a file nor a material" in run("compare", "steel", "tin", status=1).stderr


def test_the_matrix_as_csv_has_a_row_and_a_column_for_each(run, files):
    names = ["a.npy", "c.npy", "d.npy"]
    rows = list(csv.reader(run("compare", *names, *OPTIONS, "--format", "csv").stdout.splitlines()))
    matrix = msearch.compare_all(names, **SMALL)
    assert rows[0][1:] == [row[0] for row in rows[1:]] == ["c.npy", "a.npy", "d.npy"]
    assert np.array(rows)[1:, 1:].astype(float).tolist() == matrix.distances.tolist()


@pytest.mark.thorough
@pytest.mark.parametrize(
    "more", ["", "--convergence", "d.npy", "d.npy --convergence", "--windows 2"]
)
def test_each_picture_has_labelled_axes(run, files, more):
    run("compare", "a.npy", "c.npy", *OPTIONS, *more.split(), "--plot", "out.svg")
    assert "Microstructure distance (px)" in Path("out.svg").read_text(encoding="utf-8")
