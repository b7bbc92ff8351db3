import json

import pytest
from helpers import saved, voronoi

import msearch


def test_a_query_report_shows_the_source_the_grid_and_the_settings(run, alloys, unknown, tmp_path):
    command = "query", unknown, "--index", alloys.info().path, "--where", "size>0", "--seed", 7
    assert run(*command, "--report", "out/a.html").stdout == run(*command).stdout
    html = (tmp_path / "out" / "a.html").read_text(encoding="utf-8")
    assert (html.count("<rect"), html.count('class="window"'), html.count("<circle")) == (5, 20, 3)
    assert all(each in html for each in ("size&gt;0", "<dd>7</dd>", "a/b &lt;i&gt;&amp;"))
    assert "<script" not in html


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


def test_a_report_overwrites_only_a_report(run, alloys, unknown):
    command, before = ("query", unknown, "--index", alloys.info().path), unknown.read_bytes()
    for _ in range(2):
        run(*command, "--report", "a.html")
    assert "Choose another name" in run(*command, "--report", unknown, status=1).stderr
    assert unknown.read_bytes() == before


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
