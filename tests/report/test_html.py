import json
import re
import shutil

import numpy as np
import pytest
from helpers import saved, voronoi

import msearch
from msearch.grains.thumbnail import draft_thumbnail
from msearch.report import captions
from msearch.report.html import overlays
from msearch.report.painting import painted


def test_a_query_report_shows_the_source_the_grid_and_the_settings(run, alloys, unknown, tmp_path):
    command = "query", unknown, "--index", alloys.info().path, "--where", "size>0", "--seed", 7
    assert run(*command, "--report", "out/a.html").stdout == run(*command).stdout
    html = (tmp_path / "out" / "a.html").read_text(encoding="utf-8")
    assert (html.count("<rect"), html.count('class="window"'), html.count("<circle")) == (5, 20, 3)
    assert all(each in html for each in ("size&gt;0", "<dd>7</dd>", "a/b &lt;i&gt;&amp;"))
    assert "<script" not in html


def test_the_boundaries_are_switched_off_by_keyboard_and_names_stay_whole(alloys, unknown):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium on the PATH")
    alloys.add("Recrystallisation", unknown, {"route": "rolled and annealed " * 9})
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(java_script_enabled=False)
        page.set_content(msearch.to_html(alloys.query(unknown)))
        for width in 760, 360:
            page.set_viewport_size({"width": width, "height": 640})
            assert page.evaluate("document.documentElement.scrollWidth") == width
            name = page.locator(".ranking .name", has_text="Recrystallisation")
            assert name.bounding_box()["height"] < 30  # one line

        last = page.locator(".match img").last
        last.evaluate("image => image.scrollIntoView({block: 'center'})")
        asked, match = page.locator(".asked img").first.bounding_box(), last.bounding_box()
        assert 0 <= asked["y"] < 640
        assert asked["x"] + asked["width"] < match["x"]

        assert page.locator(".found:visible").count() == 7
        page.keyboard.press("Tab")
        page.keyboard.press("Space")
        assert page.locator(".found:visible").count() == 0
        assert page.locator(".match img:visible").count() == 5


def test_a_score_lies_on_its_axis(alloys, unknown):
    matches = alloys.query(unknown).matches
    bars, ticks = overlays.score_axis(matches)
    positions, scores = zip(*((tick.position, float(tick.label)) for tick in ticks), strict=True)
    read_off = np.polyval(np.polyfit(positions, scores, 1), [bar.middle for bar in bars])
    assert read_off == pytest.approx([match.score for match in matches], abs=0.005)


@pytest.mark.parametrize(
    ("reading", "share", "label"),
    [
        ({"pixel_size": "10nm"}, 0.2, "200 nm"),
        ({"pixel_size": 40}, 0.25, "1 mm"),
        ({"magnification": 500, "crop": (0, 0, 40, 50)}, 0.25, "10 px at 500x"),
    ],
)
def test_a_scale_bar_has_a_round_length(reading, share, label):
    thumbnail = draft_thumbnail(msearch.read(voronoi((50, 100), 9), **reading))()
    assert captions.scale_bar(thumbnail) == (pytest.approx(share), label)


def test_the_figure_of_a_result_shows_the_query_and_each_match(alloys, unknown):
    result = alloys.query(unknown)
    figure = msearch.plot(result)
    shown = [result._thumbnails[0], *(alloys.thumbnails(m.material)[0] for m in result.matches)]
    for axes, thumbnail in zip(figure.axes, shown, strict=True):
        assert np.array_equal(axes.images[0].get_array(), painted(thumbnail, fade=0.1))
    words = " ".join(text.get_text() for text in figure.texts).replace("\n", " ")
    assert result.matches[-1].reasons[0].text in words


def test_a_volume_is_shown_where_its_first_window_lies(alloys):
    result = alloys.query(voronoi((40, 40, 40), 7), preview=True)
    first, html = result.origins[0], msearch.to_html(result)
    assert f"section {first.axis} = {first.section}</figcaption>" in html
    assert "<rect" in html


@pytest.mark.parametrize(("names", "shown"), [(["fine"], "verdict"), (["fine", "coarse"], "floor")])
def test_a_comparison_has_a_report(run, alloys, tmp_path, names, shown):
    run("compare", "a/b <i>&", *names, "--index", alloys.info().path, "--report", "a.html")
    html = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert all(each in html for each in (shown, "data:image/png", "a/b &lt;i&gt;&amp;"))
    assert html.count('class="found"') == 2 * (shown == "verdict")


def test_a_report_overwrites_only_a_report(run, alloys, unknown):
    command, before = ("query", unknown, "--index", alloys.info().path), unknown.read_bytes()
    for _ in range(2):
        run(*command, "--report", "a.html")
    assert "Choose another name" in run(*command, "--report", unknown, status=1).stderr
    assert unknown.read_bytes() == before


@pytest.mark.thorough
def test_results_are_plain_and_show_in_a_notebook_and_print_nothing(
    alloys, unknown, tmp_path, capfd
):
    stored = [alloys.stored(name) for name in alloys]
    shown = [
        alloys.query(unknown),
        alloys.inspect(unknown),
        alloys.info(),
        alloys.build(saved(tmp_path / "maps" / "a.npy", voronoi((30, 30), 7)).parent),
        alloys.evaluate(queries=2),
        msearch.compare(*stored[:2]),
        msearch.compare_all(stored),
    ]
    window = alloys.windows("fine")[0]
    others = [
        alloys.add("b", unknown),
        alloys.material("b"),
        alloys.nearest_windows(window)[0][0],
        msearch.transport_plan(window, window.T),
    ]
    for each in shown + others:
        assert json.loads(json.dumps(each.to_dict())) == each.to_dict()
    for each in shown:
        assert '<div class="msearch">' in each._repr_html_()
        assert "<i>" not in each._repr_html_()
    assert capfd.readouterr() == ("", "")


READING = {
    "kind": ("labels", "labels"),
    "pixel_size": ("500nm", "0.5um"),
    "crop": ((1, 2, 100, 110), "1, 2, 100, 110"),
    "mask": (np.ones((120, 120), bool), "The array"),
    "array": ("ids", "ids"),
    "background": (0, "0"),
    "misorientation": (7, "7.0"),
    "twins": ("merge", "merge"),
    "detector": ("classic", "classic"),
    "scale_bar": ("none", "none"),
    "magnification": ("5kx", "5000x"),
}
SEARCHING = {
    "where": ("size=1", "size=1"),
    "effort": (2, "2"),
    "exhaustive": (True, "yes"),
    "symmetric": (True, "yes"),
    "solver": ("scipy", "scipy"),
    "score": ("likelihood", "likelihood"),
    "k": (2, "2"),
    "predict": ("size", "size"),
}
COMPARING = {
    "window": (12, "12"),
    "windows": (3, "3"),
    "scale": ("native", "native"),
    "symmetric": (True, "yes"),
    "p": (2, "2"),
    "method": ("entropic", "entropic"),
    "epsilon": (0.5, "0.5"),
    "iterations": (900, "900"),
    "seed": (7, "7"),
    "solver": ("dense", "dense"),
}
CALLS = {
    "query": (lambda index, file, **k: index.query(file, **k), READING | SEARCHING),
    "inspect": (lambda index, file, **k: index.inspect(file, **k), READING | {"seed": (7, "7")}),
    "compare": (lambda _, file, **k: msearch.compare(file, file, **k), READING | COMPARING),
    "compare_all": (lambda _, file, **k: msearch.compare_all([file] * 2, **k), READING | COMPARING),
}


def listed_settings(result):
    settings = msearch.to_html(result).partition("<h2>Settings</h2>")[2]
    rows = re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", settings)
    return {name.replace(" ", "_"): value for name, value in rows}


def test_the_options_tried_here_are_all_that_can_change_a_result():
    keywords = msearch.Searching.__annotations__ | msearch.Comparing.__annotations__
    others = keywords.keys() - (READING | SEARCHING | COMPARING).keys()
    assert others == {"threads", "scheduler", "progress", "limits"}


@pytest.mark.parametrize("name", CALLS)
def test_a_report_lists_every_option_that_can_change_the_result(alloys, tmp_path, name):
    call, options = CALLS[name]
    np.savez(tmp_path / "a.npz", ids=voronoi((120, 120), 7))
    result = call(alloys, tmp_path / "a.npz", **{k: given for k, (given, _) in options.items()})
    assert (
        listed_settings(result).items() >= {k: shown for k, (_, shown) in options.items()}.items()
    )


def test_a_report_lists_defaults_and_the_options_that_read_was_given(alloys, unknown):
    listed = listed_settings(alloys.query(msearch.read(unknown, crop=(0, 0, 90, 80))))
    assert listed.keys() >= {*READING, *SEARCHING, "top", "windows", "seed"}
    assert [listed[name] for name in ("crop", "mask", "symmetric", "k")] == [
        "0, 0, 90, 80",
        "not given",
        "no",
        "3",
    ]


def test_a_report_keeps_its_options_as_they_were_and_tells_fields_apart(alloys, unknown):
    crops = [msearch.read(unknown, crop=(left, 0, 60, 60)) for left in (0, 60)]
    result = alloys.query(crops, where={"size": (sizes := [1, 2])})
    sizes.append(3)
    listed = listed_settings(result)
    assert listed["where"].endswith("[1, 2]}")
    assert listed["crop"] == "0, 0, 60, 60; 60, 0, 60, 60"
