import ast
import csv
import json
from pathlib import Path

import click
import numpy as np
import pytest
from helpers import contents, needs_kernel, same_grains, saved, timeless, voronoi
from PIL import Image

import msearch
import msearch.cli


@pytest.fixture
def built(run):
    for name, diameter in {"fine": 4, "medium": 8, "coarse": 20}.items():
        saved(Path("maps", f"{name}.npy"), voronoi((150, 150), diameter))
    saved(Path("unknown.npy"), voronoi((90, 90), 8, seed=1))
    run("build", "maps", "--window", 16, "--windows", 12, "--scale", "native")


def document(result):
    return json.loads(result.stdout)


def test_a_query_gives_the_apis_result_in_every_format(run, built):
    with msearch.Index.open("index_data") as index:
        expected = index.query("unknown.npy")
    ranking = [(match.material, match.score) for match in expected.matches]
    assert timeless(document(run("query", "unknown.npy", "--format", "json"))) == timeless(
        expected.to_dict()
    )
    rows = csv.DictReader(run("query", "unknown.npy", "--format", "csv").stdout.splitlines())
    assert [(row["material"], float(row["score"])) for row in rows] == ranking
    ranked, remark = run("query", "unknown.npy").stdout.split("\n\n")[:2]
    assert "none of these" in remark
    lines = ranked.splitlines()[1:]
    assert [line.split()[1:3] for line in lines] == [[name, f"{s:.3f}"] for name, s in ranking]


def test_a_querys_options_reach_the_api(run, built):
    options = (
        "--top 2 --windows 3 -k 1 --seed 4 --threads 1 --solver scipy --score knn --exhaustive"
    )
    with msearch.Index.open("index_data") as index:
        expected = index.query("unknown.npy", 2, windows=3, k=1, seed=4, solver="scipy").to_dict()
    printed = document(run("query", "unknown.npy", *options.split(), "--format", "json"))
    assert timeless(printed) == timeless(expected)


def test_materials_are_added_listed_and_removed(run, built):
    run("add", "316L", "unknown.npy", "--meta", "mpa=520", "--meta", "lot=007", "--meta", "n=a=b")
    run("remove", "fine")
    listed = document(run("list", "--format", "json"))["materials"]
    assert [each["name"] for each in listed] == ["316L", "coarse", "medium"]
    assert listed[0]["metadata"] == {"mpa": 520, "lot": "007", "n": "a=b"}
    info = document(run("info", "--format", "json"))
    assert (info["materials"], info["windows"], info["window"], info["format"]) == (3, 36, 16, 2)


def test_a_build_prints_its_scale_and_lists_what_it_skipped(run):
    saved(Path("maps/a.npy"), voronoi((300, 300), 12))
    Path("maps/b.png").write_text("not a picture")
    result = run("build", "maps", "--pixel-size", "1um", "--format", "json")
    scale = document(run("info", "--format", "json"))["scale"]
    assert (
        f"Chose the scale {scale} (a window spans {60 * float(scale[:-2]):g} µm)" in result.stderr
    )
    assert [Path(each["file"]) for each in document(result)["skipped"]] == [Path("maps/b.png")]


def test_metadata_cannot_steer_the_terminal(run, built):
    run("add", "a", "unknown.npy", "--meta", "note=\x1b[2Jtwo\nlines")
    assert r"\x1b[2Jtwo\nlines" in run("list").stdout


def test_the_environment_names_the_index_unless_the_option_does(run, built, monkeypatch):
    monkeypatch.setenv("MSEARCH_INDEX", "elsewhere")
    assert "no index in elsewhere" in run("list", status=1).stderr
    assert "coarse" in run("list", "--index", "index_data").stdout


def test_warnings_go_to_stderr_unless_quiet(run, built):
    arguments = "query", "unknown.npy", "--windows", 40, "--top", 1, "--format", "json"
    loud, quiet = run(*arguments), run(*arguments, "--quiet")
    assert loud.stderr == f"Warning: {document(loud)['warnings'][0]}\n"
    assert (timeless(document(quiet)), quiet.stderr) == (timeless(document(loud)), "")


@pytest.mark.parametrize(
    ("command", "cause", "remedy"),
    [
        ("add a broken.png", "broken.png is not a", "Check"),
        ("add a small.npy", "smaller than one 16 px window", "--window"),
        ("add a narrow.npy", "2 of the 3 windows", "larger map"),
        ("add fine unknown.npy", "already holds 'fine'", "--replace"),
        ("build maps --window 20", "16 px windows", "--index"),
        ("build maps --scale grain", "the scale native", "--index"),
        ("build unknown.npy", "is one map", "msearch add"),
        ("inspect unknown.npy --plot broken.png", "did not draw it", "another name"),
        ("build gone", "gone does not exist", "Name a folder"),
        ("query unknown.npy -k 13", "fewer than k = 13", "smaller -k"),
        ("query unknown.npy --index gone", "no index in gone", "msearch build"),
        ("remove tin", "no material 'tin'", "msearch list"),
        ("distance small.npy unknown.npy", "9 and 90 px", "one size"),
        ("distance narrow.npy small.npy", "not a square", "Crop"),
        ("synth unknown.npy", "exists", "--replace"),
        ("synth a.png --size 9x9x9", "cannot hold a 3-D", ".npy"),
        ("demo", "materials of your own", "--index"),
    ],
)
def test_a_failure_is_one_line_and_changes_nothing(run, built, command, cause, remedy):
    Path("broken.png").write_text("not a picture")
    saved(Path("small.npy"), voronoi((9, 9), 5))
    saved(Path("narrow.npy"), voronoi((16, 17), 5))
    with msearch.Index.open("index_data") as index:
        before = contents(index), sorted(Path().iterdir())
        result = run(*command.split(), status=1)
        assert (contents(index), sorted(Path().iterdir())) == before
    [line] = result.stderr.splitlines()
    assert cause in line
    assert remedy in line
    assert result.stdout == ""


@pytest.mark.parametrize(
    "command",
    [
        "query",
        "query a --top 0",
        "add a b --meta c",
        "synth a.npy --size 9",
        "find",
        "build a --scale big",
        "inspect a --crop 1,2",
        "query a --pixel-size 3kg",
    ],
)
def test_wrong_usage_exits_with_2(run, command):
    assert "Usage:" in run(*command.split(), status=2).stderr


def test_the_distance_takes_two_valued_files_as_they_are(run):
    a, b = np.zeros((2, 10, 10), bool)
    a[4, 4] = b[5, 6] = True
    np.save("a.npy", a)
    Image.fromarray(~b).save("b.png")
    assert run("distance", "a.npy", "b.png").stdout == "0.03  (3 ÷ 10²)\n"


def test_the_distance_reduces_label_maps_to_their_boundaries(run):
    maps = [saved(Path(f"{seed}.npy"), voronoi((20, 20), 7, seed)) for seed in (0, 1)]
    expected = msearch.window_distance(*(msearch.read(each).boundaries for each in maps))
    assert document(run("distance", *maps, "--format", "json"))["distance"] == expected


@pytest.mark.parametrize(
    ("file", "size"), [("a.png", "90x60"), ("a.tif", "30x20x3"), ("b/a.npy", "30x20x10")]
)
def test_a_generated_file_reads_back(run, file, size):
    run("synth", file, "--size", size, "--preset", "BII", "--elongation", "2:1", "--seed", 3)
    shape = [int(side) for side in reversed(size.split("x"))]
    expected = msearch.synthesize(shape, "BII", elongation=2, seed=3)
    assert same_grains(msearch.read(file).labels, expected)


@needs_kernel
def test_the_demo_ranks_the_right_material_first(run):
    printed = run("demo", "--format", "json")
    matches = document(printed)["matches"]
    assert (len(matches), matches[0]["material"]) == (10, "equiaxed-medium")
    assert printed.stderr.endswith("is more alike.\n\n")


@pytest.mark.parametrize("name", msearch.cli.main.commands)
def test_a_commands_help_has_an_example_and_explains_every_option(name):
    command = msearch.cli.main.commands[name]
    assert f"msearch {name}" in command.help.rpartition("\b")[2]
    options = [param for param in command.params if isinstance(param, click.Option)]
    assert [option.name for option in options if not option.help] == []


def test_no_message_of_a_command_holds_a_character_that_the_terminal_would_escape():
    messages = [
        text.value
        for file in Path(msearch.cli.__file__).parent.glob("*.py")
        for call in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and getattr(call.func, "attr", "") == "print_line"
        for text in ast.walk(call)
        if isinstance(text, ast.Constant) and isinstance(text.value, str)
    ]
    assert messages
    assert [each for each in messages if not each.isprintable()] == []
