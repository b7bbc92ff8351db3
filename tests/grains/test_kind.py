import numpy as np
import pytest
from helpers import boundary_rule, same_grains, voronoi
from scipy import ndimage

import msearch

LABELS = voronoi((160, 200), 30)


@pytest.mark.parametrize("diameter", [5, 12, 80])
@pytest.mark.parametrize("dtype", [np.uint16, np.int64, np.float32])
def test_label_maps_of_any_grain_size_are_recognised(diameter, dtype):
    labels = voronoi((160, 200), diameter)
    section = msearch.read(labels.astype(dtype))
    assert (section.kind, section.warnings) == ("labels", ())
    assert np.array_equal(section.boundaries, boundary_rule(labels))


def test_fractional_values_are_labels_too():
    assert same_grains(msearch.read(LABELS / 7).labels, LABELS)


def test_particles_of_a_second_phase_are_grains_and_not_lines():
    rows, columns = np.indices((120, 120)) % 40
    section = msearch.read(np.hypot(rows - 20, columns - 20) < 9)
    assert section.kind == "labels"
    assert not section.boundaries[20, 20]


def test_a_seam_between_labels_does_not_widen_the_boundaries():
    seam = (np.diff(LABELS, axis=0, append=LABELS[-1:]) != 0) | (
        np.diff(LABELS, axis=1, append=LABELS[:, -1:]) != 0
    )
    section = msearch.read(np.where(seam, 0, LABELS))
    assert section.labels.min() == 1
    assert section.boundaries.mean() == pytest.approx(boundary_rule(LABELS).mean(), rel=0.03)


def test_a_photograph_is_refused_unless_its_kind_is_given():
    noise = np.random.default_rng(0).normal(0, 6, LABELS.shape)
    photograph = (ndimage.gaussian_filter(200.0 - 120 * boundary_rule(LABELS), 1) + noise).astype(
        "u1"
    )
    with pytest.raises(msearch.InputError, match=r"raw micrograph.*--kind"):
        msearch.read(photograph)
    assert msearch.read(photograph, kind="lines").kind == "lines"


def test_one_id_a_pixel_is_read_with_a_warning():
    assert "looks like noise" in msearch.read(np.arange(900).reshape(30, 30)).warnings[0]


def test_an_unknown_kind_is_refused():
    with pytest.raises(msearch.InputError, match="labels, lines"):
        msearch.read(LABELS, kind="grains")
