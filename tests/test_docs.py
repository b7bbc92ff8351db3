import re
import shlex
from pathlib import Path

import pytest
from helpers import needs_kernel

import msearch
from msearch.cli import main

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def examples(name, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL))


@needs_kernel
@pytest.mark.parametrize("name", ["python.md", "http.md"])
def test_the_python_examples_run(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert examples(name, "python")
    exec(examples(name, "python"), {})


@needs_kernel
def test_the_tutorial_runs_and_ends_as_it_says(run):
    said = {}
    for line in examples("tutorial.md", "sh").splitlines():
        _, command, *arguments = shlex.split(line)
        said[command] = run(command, *arguments).stdout
    assert said["query"].splitlines()[1].split()[:2] == ["1", "rolled"]
    assert re.search(r"verdict +same", said["compare"])


def test_every_route_is_documented():
    recorded = (ROOT / "tests" / "frozen" / "interface.txt").read_text(encoding="utf-8")
    routes = re.findall(r"^[A-Z]+ /\S+$", recorded, re.MULTILINE)
    assert {*routes} == {*re.findall(r"`([A-Z]+ /\S+)`", page("http.md"))}


def test_every_public_name_is_documented():
    methods = [name for name in vars(msearch.Index) if not name.startswith("_")]
    assert {*msearch.__all__, *methods} <= set(re.findall(r"\w+", page("python.md")))


@pytest.mark.parametrize("name", main.commands)
def test_every_command_and_option_is_documented(name):
    text = page("command-line.md")
    options = {each.opts[-1] for each in main.commands[name].params if each.opts[0][0] == "-"}
    assert f"`msearch {name}" in text
    assert options <= set(re.findall(r"-[\w-]+", text))


def test_links_between_pages_lead_somewhere():
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page(path)):
            target = path.parent / file if file else path
            assert target.exists(), f"{path.name}: {file}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", page(target).lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles]
                assert anchor in anchors, f"{path.name}: {file}#{anchor}"
