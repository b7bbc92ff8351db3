import tracemalloc

import numpy as np
import pytest
from helpers import same_grains, voronoi

import msearch

LABELS = voronoi((160, 200), 20)


def test_nan_is_no_grain():
    values = LABELS / 7
    values[:50, :60] = np.nan
    section = msearch.read(values)
    assert (section.kind, section.warnings) == ("labels", ())
    assert np.array_equal(section.valid, np.isfinite(values))
    assert same_grains(section.labels[50:], LABELS[50:])


def test_nothing_but_background_is_refused():
    with pytest.raises(msearch.InputError, match="holds no grain"):
        msearch.read(np.full((30, 30), np.nan))


def test_specks_and_seams_of_background_are_filled_and_holes_masked():
    values = np.where(np.random.default_rng(0).random(LABELS.shape) < 0.03, 0, LABELS)
    values[100:103] = values[20:60, 20:60] = 0
    before = values.copy()
    section = msearch.read(values, background=0)
    assert not section.valid[20:60, 20:60].any()
    assert (~section.valid).sum() == pytest.approx(1600, rel=0.03)
    assert (section.labels == LABELS)[section.valid].mean() > 0.99
    assert np.array_equal(values, before)


@pytest.mark.parametrize("void", [0, -1])
def test_a_surround_is_masked_unless_every_label_is_said_to_be_a_grain(void):
    values = np.pad(LABELS, 30, constant_values=void)
    section = msearch.read(values)
    assert np.array_equal(section.valid, values != void)
    assert f"label {void} taken for no grain" in section.notes
    assert msearch.read(values, background="none").valid is None


def test_a_grain_numbered_zero_stays_a_grain():
    section = msearch.read(LABELS - LABELS[0, 0])
    assert (section.valid, section.warnings) == (None, ())


def test_scattered_unindexed_points_are_filled():
    values = np.where(np.random.default_rng(0).random(LABELS.shape) < 0.03, -1, LABELS)
    assert (msearch.read(values).labels == LABELS).mean() > 0.99


def test_a_doubtful_surround_gets_a_warning_that_names_the_option():
    section = msearch.read(np.pad(voronoi((60, 60), 28), 20))
    assert "--background 0" in section.warnings[0]


@pytest.mark.parametrize("surround", [(0, 0, 0, 0), (0, 0, 0, 255), (255, 255, 255, 255)])
def test_a_transparent_black_or_white_surround_of_a_colour_map_is_masked(surround):
    picture = np.full((220, 260, 4), surround, np.uint8)
    colours = np.random.default_rng(0).integers(9, 250, (LABELS.max() + 1, 4)) | (0, 0, 0, 255)
    picture[30:-30, 30:-30] = colours[LABELS]
    assert msearch.read(picture).valid.sum() == LABELS.size


def test_a_volume_passes_through_without_a_copy():
    volume = np.tile(LABELS, (200, 1, 1))
    msearch.read(LABELS)  # so that imports do not count
    tracemalloc.start()
    labels = msearch.read(volume).labels
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.shares_memory(labels, volume)
    assert peak < volume.nbytes / 8
