import csv
import json
import math
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import saved
from scipy import stats

import msearch
from msearch.storage.settings import Settings


@cache
def field(seed=0, diameter=14, **recipe):
    return msearch.synthesize((240, 240), diameter=diameter, seed=seed, **recipe)


def true_number(mean_area_um2):
    """From E112's definition: 2^(G − 1) grains in a square inch at 100×."""
    return 1 + math.log2(254**2 / mean_area_um2)


@pytest.mark.parametrize("masked", [False, True])
def test_g_is_that_of_the_grains_whole_areas(masked):
    whole = field(spread=0.35)
    part = whole[40:200, 40:200]
    rows, columns = np.indices(part.shape)
    keep = (np.hypot(rows - 60, columns - 70) > 30) & ((rows + columns) % 60 > 4) | (not masked)
    mean_area = 4 / np.mean(1 / np.bincount(whole.ravel())[part[keep]])
    result = msearch.measure(part, pixel_size="2um", mask=keep)
    assert result.grain_size_number == pytest.approx(true_number(mean_area), abs=0.1)
    assert result.intercept_grain_size_number == pytest.approx(result.grain_size_number, abs=0.3)
    typical = msearch.read(part).typical_diameter
    assert result.mean_intercept == pytest.approx(2 * typical * math.pi / 4, rel=0.03)


def test_the_interval_is_students_over_the_fields():
    fields = [field(seed, 12 + seed) for seed in range(3)]
    counts = [msearch.measure(each).grain_count for each in fields]
    result = msearch.measure(fields, pixel_size=1)
    expected = stats.t.ppf(0.975, 2) * stats.sem(counts) / np.mean(counts)
    assert (result.fields, result.relative_accuracy) == (3, pytest.approx(expected))
    low, high = result.grain_size_interval
    assert low < result.grain_size_number < high
    assert msearch.measure(fields[0], pixel_size=1).grain_size_interval is None


def test_with_no_pixel_size_there_are_pixels_and_no_g():
    plain, scaled = msearch.measure(field()), msearch.measure(field(), pixel_size="500nm")
    assert (plain.unit, plain.grain_size_number, plain.intercept_grain_size_number) == (
        "px",
        None,
        None,
    )
    assert scaled.mean_intercept == pytest.approx(plain.mean_intercept / 2)
    assert scaled.grains["area"] == pytest.approx(plain.grains["area"] / 4)


def test_the_distribution_makes_up_for_large_grains_being_cut():
    whole = field(spread=0.4, diameter=10)
    tiles = list(whole.reshape(4, 60, 4, 60).swapaxes(1, 2).reshape(-1, 60, 60))
    full, tiled = (msearch.measure(each, kind="labels") for each in (whole, tiles))
    assert tiled.mean_diameter == pytest.approx(full.mean_diameter, rel=0.03)
    assert tiled.grains["diameter"][~tiled.grains["cut"]].mean() < 0.97 * full.mean_diameter


def test_elongation_has_its_ratio_and_direction_even_if_pixels_are_not_square():
    result = msearch.measure(field(elongation=2).T)
    assert result.elongation == pytest.approx(2, rel=0.07)
    assert result.elongation_direction == pytest.approx(90, abs=3)
    stretched = msearch.measure(replace(msearch.read(field(elongation=2)), aspect=(2.0, 1.0)))
    assert stretched.elongation < 1.07
    assert stretched.mean_area == pytest.approx(2 * result.mean_area)


def test_magnifications_bring_fields_to_one_unit():
    low = msearch.read(field(), magnification=100, pixel_size=1)
    high = msearch.read(field(1, 28), magnification=200)
    result = msearch.measure([low, high])
    assert result.grain_size_number == pytest.approx(
        msearch.measure(low).grain_size_number, abs=0.1
    )


def test_a_volume_is_one_field_of_several_sections():
    result = msearch.measure(msearch.synthesize((40, 48, 56), diameter=10, elongation=2))
    assert (result.fields, result.relative_accuracy) == (1, None)
    assert {section[0] for section in result.grains["section"]} == set("xyz")
    assert result.elongation == pytest.approx(2, rel=0.15)


def test_a_material_of_format_1_is_measured_on_its_windows(tmp_path):
    with msearch.Index(tmp_path / "index", Settings(60, 30, "auto", "classic", format=1)) as index:
        index.add("a", [field(0), field(1)], pixel_size=2)
        stored = index.stored("a")
    result, full = msearch.measure(stored), msearch.measure([field(0), field(1)], pixel_size=2)
    assert result.grain_size_number == pytest.approx(full.grain_size_number, abs=0.15)
    assert result.mean_intercept == pytest.approx(full.mean_intercept, rel=0.05)
    assert (result.fields, "on its 30 independent windows" in result.warnings[0]) == (2, True)
    with pytest.raises(msearch.InputError, match="Leave out crop"):
        msearch.measure(stored, crop=(0, 0, 50, 50))


def test_what_cannot_be_measured_is_refused_and_what_is_doubtful_is_warned_of():
    with pytest.raises(msearch.InputError, match="no grain boundary"):
        msearch.measure(np.ones((30, 30), int), kind="labels")
    with pytest.raises(msearch.InputError, match="cannot be measured together"):
        msearch.measure([msearch.read(field(), pixel_size=1), field(1)])
    assert "at least 50" in msearch.measure(field()[:50, :50], kind="labels").warnings[0]
    assert "smallest grains are missed" in msearch.measure(field()[::3, ::3]).warnings[0]
    layers = msearch.measure(np.indices((60, 60))[0] // 10 + 1, kind="labels", pixel_size=1)
    assert (layers.grain_size_number, layers.mean_diameter) == (None, None)
    assert "no grain ends within the field" in msearch.to_html(layers)


def test_the_command_gives_the_apis_result_in_every_format(run):
    files = [saved(Path("maps", f"{seed}.npy"), field(seed)) for seed in range(2)]
    expected = msearch.measure(files[::-1], pixel_size=1)
    command = "measure", "maps", "--pixel-size", "1um"
    assert json.loads(run(*command, "--format", "json").stdout) == expected.to_dict()
    rows = list(csv.DictReader(run(*command, "--format", "csv").stdout.splitlines()))
    assert [float(row["area"]) for row in rows] == expected.grains["area"].tolist()
    assert f"{expected.grain_size_number:.2f} (95%" in run(*command, "--plot", "a.svg").stdout
    assert "Equivalent diameter (µm)" in Path("a.svg").read_text(encoding="utf-8")
    assert len(repr(expected)) < 80


def test_a_notebook_shows_it_and_pandas_takes_its_table():
    result = msearch.measure(field())
    assert "mean intercept" in result._repr_html_()
    pytest.importorskip("pandas")
    frame = result.to_pandas()
    assert frame["diameter"].tolist() == result.grains["diameter"].tolist()


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(msearch.MsearchError, match="pip install pandas"):
        msearch.measure(field()).to_pandas()
