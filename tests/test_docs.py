"""The manual's examples run, its references are complete, and its links lead somewhere."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

import pytest
import tutorial
from helpers import needs_kernel

import msearch
from msearch.cli import main

ROOT = Path(__file__).parents[1]
MARKDOWN_FILES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def code_blocks(name, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL))


def options_of(command):
    return {name for each in command.params for name in each.opts if name.startswith("-")}


def words_of(output):
    """Drop the figures, whose last digits may depend on the platform, and the spacing."""
    return re.sub(r"-?\d+(\.\d+)?", "#", output).split()


def anchors_in(path):
    prose = re.sub(r"```.*?```", "", page(path), flags=re.DOTALL)
    titles = re.findall(r"^#+ (.*)", prose.lower(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


@needs_kernel
def test_the_tutorial_and_the_guides_print_what_they_show(tmp_path):
    """If a change to an output is meant, run `python scripts/tutorial.py --refresh`."""
    tutorial.write_practice_files(tmp_path)
    manifest = (tmp_path / "collection" / "manifest.csv").read_text(encoding="utf-8")
    assert code_blocks("tutorial.md", "csv") == manifest

    with contextlib.chdir(tmp_path):
        for name in tutorial.PAGES:
            for command, shown in tutorial.EXAMPLE.findall(page(name)):
                assert words_of(tutorial.output_of(command)) == words_of(shown), command

    for written in "unknown.html", "rolled-200x.jpg.inspect.png", "comparison.png":
        assert (tmp_path / written).exists()


def test_the_tutorial_ends_as_its_text_says():
    shown = code_blocks("tutorial.md", "console")
    assert re.search(r"^ +1 +rolled .* >99%", shown, re.MULTILINE)
    assert re.findall(r"^verdict +(\w+)", shown, re.MULTILINE) == ["same", "different"]


def test_no_page_shows_an_output_that_is_not_checked():
    with_outputs = {path.name for path in MARKDOWN_FILES if tutorial.EXAMPLE.search(page(path))}
    assert with_outputs == set(tutorial.PAGES)


@needs_kernel
@pytest.mark.parametrize("name", ["python.md", "serving.md"])
def test_the_python_examples_run(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert code_blocks(name, "python")
    exec(code_blocks(name, "python"), {})


def test_every_route_is_documented():
    recorded = (ROOT / "tests" / "frozen" / "interface.txt").read_text(encoding="utf-8")
    routes = re.findall(r"^[A-Z]+ /\S+$", recorded, re.MULTILINE)
    assert {*routes} == {*re.findall(r"`([A-Z]+ /\S+)`", page("serving.md"))}


def test_every_public_name_has_one_entry():
    entries = re.findall(r"^::: msearch\.(\S+)$", page("python.md"), re.MULTILINE)
    assert sorted(entries) == sorted([*msearch.__all__, "service.create_app"])


def test_every_command_is_listed_by_task():
    assert set(main.commands) <= set(re.findall(r"`(\w+)`", page("command-line.md")))


def test_every_option_that_is_named_exists():
    known = {option for command in main.commands.values() for option in options_of(command)}
    of_scripts = {"--against", "--causes", "--quick", "--refresh"}
    for path in MARKDOWN_FILES:
        assert set(re.findall(r"`(--[\w-]+)", page(path))) <= known | of_scripts, path.name


def test_links_between_pages_lead_somewhere():
    for path in MARKDOWN_FILES:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page(path)):
            target = path.parent / file if file else path
            assert target.exists(), f"{path.name}: {file}"
            if anchor:
                assert anchor in anchors_in(target), f"{path.name}: {file}#{anchor}"


def test_the_built_site_has_every_option_and_method_and_needs_no_network(tmp_path):
    pytest.importorskip("mkdocs", reason="needs the docs extra")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    site = {path.stem: path.read_text(encoding="utf-8") for path in tmp_path.glob("*.html")}

    for name, command in main.commands.items():
        section = site["command-line"].split(f'id="msearch-{name}"')[1].split('id="msearch-')[0]
        assert options_of(command) <= set(re.findall(r"-[\w-]+", section)), name

    methods = [f"Index.{name}" for name in vars(msearch.Index) if not name.startswith("_")]
    entries = re.findall(r'id="msearch\.([\w.]+)"', site["python"])
    assert {*msearch.__all__, *methods} <= set(entries)

    for name, html in site.items():
        assert not re.search(r'<(link|script|img)\b[^>]*"(https?:)?//', html), name
