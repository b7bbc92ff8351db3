"""Every public result in a notebook, and the suggestions for every kind of misspelt name."""

import csv
import dataclasses
import inspect
import io
import pickle
import sys

import numpy as np
import pytest
from benchmarks.oriented import oriented_map
from helpers import voronoi

import msearch
from msearch import Index, InputError
from msearch.report import inline_images

HOSTILE = "<i>as cast"
LONG = HOSTILE * 30
RESULT_CLASSES = [
    name
    for name in msearch.__all__
    if dataclasses.is_dataclass(getattr(msearch, name)) and name != "Limits"
]


def field(diameter, seed):
    return voronoi((64, 64), diameter, seed=seed)


@pytest.fixture(scope="module")
def shelf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shelf")
    with Index.create(folder, window=12, windows=12, scale="native") as index:
        for number, name in enumerate([HOSTILE, "annealed", "rolled"]):
            fields = [field(5 + 2 * number, seed) for seed in range(2)]
            index.add(name, fields, {"mpa": 100 * number, "note": LONG})
        yield index


@pytest.fixture(scope="module")
def results(shelf, tmp_path_factory):
    """One of each class, by name: what the calls return, and what lies within that."""
    folder = tmp_path_factory.mktemp("results")
    (maps := folder / "maps").mkdir()
    np.save(maps / "sound.npy", field(5, 0))
    (maps / "broken.png").write_text("no picture")
    window = shelf.windows("rolled")[0]
    stored = [shelf.stored(name) for name in shelf]
    comparison = msearch.compare(stored[0], stored[2])
    oriented = oriented_map(40, 1, diameter=8).read()
    with Index.create(folder / "index", window=12, windows=6) as other:
        changes = [other.add(LONG, field(5, 1)), other.build(maps), other.upgrade()]
        changes += [other.export(folder / "a.zip"), other.inspect_collection(maps)]
    pending = [
        *changes,
        shelf.similar("rolled", windows=3, predict="mpa"),
        shelf.map(),
        shelf.materials(),
        shelf.info(),
        shelf.thumbnails("rolled"),
        shelf.inspect(field(6, 5)),
        shelf.evaluate(queries=2, predict="mpa"),
        shelf.nearest_windows(window)[0],
        stored,
        comparison,
        (comparison.test, comparison.convergence),
        msearch.Reason("size", "grains 32% larger", 0.32, (0.2, 0.4)),
        msearch.check(folder / "index"),
        msearch.compare_all(stored[1:], windows=4),
        msearch.measure(field(8, 0)),
        msearch.screen(field(24, 0), voronoi((160, 160), 8)),
        msearch.compare(oriented, oriented, window=12, windows=4, crystallography=True),
        msearch.transport_plan(window, window.T),
        msearch.Problem(LONG, "its windows are missing"),
        msearch.Confusion("knn", HOSTILE, "rolled", 1, 2),
    ]
    found = {"materials": shelf.materials()}
    for each in pending:
        if dataclasses.is_dataclass(each):
            found.setdefault(type(each).__name__, each)
            pending += [value for name, value in vars(each).items() if name[0] != "_"]
        elif isinstance(each, tuple | list):
            pending += each
    return found


@pytest.mark.parametrize("name", [*RESULT_CLASSES, "materials"])
def test_a_result_is_one_short_line_and_has_a_display_that_keeps_text_as_text(
    results, name, monkeypatch
):
    monkeypatch.setattr(inline_images, "figure_uri", repr)  # other tests render the figures
    result = results[name]  # a new class of result needs an example in the fixture
    assert len(repr(result)) <= 200
    assert "\n" not in repr(result)
    assert name in repr(result) or name == "materials"
    html = result._repr_html_().partition('<div class="msearch">')[2]
    assert any(part in html for part in ("<dd>", "<td", "<pre>", "<img"))
    assert "<i>" not in html


def test_a_repr_leads_with_what_matters(results, shelf):
    assert repr(results["Result"]).startswith("Result(matches=(Match(material='annealed', ...), ..")
    assert repr(results["Comparison"]).startswith("Comparison(distance=")
    assert repr(shelf.materials()).endswith(", ... 2 more]")
    assert repr(msearch.Origin(row=3, column=0)) == "Origin(row=3, column=0)"


def test_the_list_of_materials_is_still_a_list(shelf):
    materials = shelf.materials()
    assert materials == [shelf.material(name) for name in shelf]
    assert pickle.loads(pickle.dumps(materials)) == materials


def test_every_table_converts_to_pandas(results):
    pytest.importorskip("pandas")
    frames = {
        name: result.to_pandas() for name, result in results.items() if hasattr(result, "to_pandas")
    }
    lengths = {"Result": 2, "CollectionMap": 3, "materials": 3, "Matrix": 2, "ContactSheet": 2}
    lengths |= {"Built": 2, "Upgraded": 2, "Check": 0, "Comparison": 1}
    assert {name: len(frames[name]) for name in lengths} == lengths
    assert frames["Matrix"].loc["rolled", "annealed"] == frames["Matrix"].loc["annealed", "rolled"]
    assert frames["materials"]["mpa"].tolist() == [0, 100, 200]
    assert frames["Convergence"]["distance"].tolist() == [
        point.distance for point in results["Convergence"].points
    ]


def test_a_frame_is_the_csv_of_its_command(run, shelf):
    pytest.importorskip("pandas")
    printed = run("similar", "rolled", "--index", shelf.info().path, "--format", "csv").stdout
    rows = list(csv.DictReader(io.StringIO(printed)))
    frame = shelf.similar("rolled").to_pandas()
    assert list(frame) == list(rows[0])
    assert frame["score"].tolist() == [float(row["score"]) for row in rows]


def test_without_pandas_it_says_what_to_install(shelf, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(msearch.MsearchError, match="pip install pandas"):
        shelf.materials().to_pandas()


@pytest.mark.parametrize(
    ("call", "nearest"),
    [
        (lambda index: index.material("ANNEALED"), "annealed"),
        (lambda index: index.remove("roled"), "rolled"),
        (lambda index: index.similar("rolled", where="map>3"), "mpa"),
        (lambda index: index.similar("rolled", predict="notes"), "note"),
        (lambda index: index.similar("rolled", score="likelyhood"), "likelihood"),
        (lambda index: index.similar("rolled", tpo=3), "top"),
        (lambda index: index.query("a.png", pixelsize=3), "pixel_size"),
        (lambda index: index.map(color="mpa"), "colour"),
        (lambda index: Index.create("new", apperance=True), "appearance"),
        (lambda index: Index.create("new", scale="natve"), "native"),
        (lambda index: msearch.read("a.png", kind="lables"), "labels"),
        (lambda index: msearch.compare("a.png", "b.png", symetric=True), "symmetric"),
    ],
)
def test_a_misspelt_name_gets_the_nearest(shelf, call, nearest):
    with pytest.raises((InputError, TypeError), match=f"Did you mean '{nearest}'\\?$"):
        call(shelf)


@pytest.mark.parametrize(
    "name", [name for name in msearch.__all__ if inspect.isfunction(getattr(msearch, name))]
)
def test_every_public_call_suggests_a_keyword(name):
    call = getattr(msearch, name)  # a new one needs the decorator `suggests_keywords`
    parameters = inspect.signature(call).parameters.values()
    named = [each for each in parameters if each.kind is not each.VAR_KEYWORD]
    required = [["a.png", "b.png"] for each in named if each.default is each.empty]
    with pytest.raises(TypeError, match=f"^{name}\\(\\) got .* Did you mean '{named[-1].name}'"):
        call(*required, **{f"{named[-1].name}z": 1})


def test_nothing_is_suggested_for_a_name_like_no_other(shelf):
    with pytest.raises(InputError, match=r"See 'msearch list' for the names\.$"):
        shelf.material("brass")
    with pytest.raises(TypeError, match=r"argument 'xyzzy'\.$"):
        shelf.similar("rolled", xyzzy=1)


@pytest.mark.parametrize(
    ("words", "status", "nearest"),
    [
        ("similar roled", 1, "rolled"),
        ("similar rolled --score knm", 2, "knn"),
        ("list --format jsno", 2, "json"),
        ("map --colour notes", 1, "note"),
        ("compare roled annealed", 1, "rolled"),
        ("measure anealed", 1, "annealed"),
    ],
)
def test_the_command_line_suggests_too(run, shelf, words, status, nearest):
    result = run(*words.split(), "--index", shelf.info().path, status=status)
    assert f"Did you mean '{nearest}'?" in result.stderr
