"""Other people's micrographs, drawings and label maps, against their listed values."""

import numpy as np
import pytest
from benchmarks.rendering import boundary_f1
from helpers import thorough

import msearch


@pytest.fixture(params=["learned", thorough("classic")])
def detector(request):
    return request.param


def against_traced(image, detector, traced=None):
    """Return the boundary F1 of a micrograph, and its typical diameter over that of its tracing."""
    found = msearch.read(image, detector=detector)
    truth = msearch.read(traced or image.parents[1] / "masks" / image.name)
    assert found.kind == "micrograph"
    assert all("tbm" in image.parts and "faint" in each for each in found.warnings)
    f1 = boundary_f1(found.boundaries, truth.boundaries)
    return f1, found.typical_diameter / truth.typical_diameter


@pytest.mark.thorough
def test_iron_matches_its_traced_boundaries(samples, detector):
    images = sorted((samples / "micrographs/iron/images").iterdir())
    f1, size = np.transpose([against_traced(image, detector) for image in images])
    assert len(f1) == 5
    assert f1.mean() >= 0.95
    assert f1[:4].min() >= 0.95  # the fifth is scratched and pitted
    assert size == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("detector", ["learned", "classic"])
@pytest.mark.parametrize("name", ["grain_structures_steel", thorough("grains_steel_highlighted")])
def test_steel_matches_its_traced_boundaries(samples, name, detector):
    folder = samples / "micrographs/nist"
    traced = folder / "grains_steel_highlighted_segmented.tif"
    f1, size = against_traced(folder / f"{name}.tif", detector, traced)
    assert f1 >= 0.95
    assert size == pytest.approx(1, abs=0.1)


def test_tbm_matches_its_traced_boundaries(samples, detector):
    images = sorted((samples / "micrographs/tbm/images").glob("?[13579]-*"))[::2]
    f1, size = np.mean([against_traced(image, detector) for image in images], axis=0)
    assert f1 >= 0.72
    assert size == pytest.approx(1, abs=0.25)


@pytest.mark.thorough
@pytest.mark.parametrize("steel", [thorough("435Q"), "SUJ2QT"])
def test_a_steel_has_the_same_grains_at_two_magnifications(samples, steel):
    folder = samples / "collections/steels" / steel
    low, high = (msearch.read(folder / f"{steel}_{times}_2.jpg") for times in (500, 1000))
    assert low.warnings == high.warnings == ()
    assert high.typical_diameter / 2 == pytest.approx(low.typical_diameter, rel=0.15)
    assert low.mean_diameter > 40  # specks would be under 20 px


@pytest.mark.parametrize(
    ("pattern", "kind", "count", "diameter"),
    [
        ("micrographs/iron/masks/*", "labels", 182, 58),
        ("micrographs/nist/grains_steel_highlighted_segmented.tif", "lines", 220, 45),
        ("micrographs/tbm/masks/?[13579]-*", "lines", 60, 30),
        ("micrographs/ice/micro.bmp", "lines", 257, 39),
        ("grids/nickel/labels.npy", "labels", 338, 11),
        ("grids/nickel/gbs.npy", "lines", 338, 11),
        ("images/ipf/IPF_colors.jpg", "micrograph", 40, 44),
    ],
)
def test_maps_and_drawings_read_to_their_listed_values(samples, pattern, kind, count, diameter):
    sections = [msearch.read(path) for path in samples.glob(pattern)]
    assert {(each.kind, each.warnings) for each in sections} == {(kind, ())}
    assert np.mean([each.grain_count for each in sections]) == pytest.approx(count, rel=0.1)
    assert np.mean([each.mean_diameter for each in sections]) == pytest.approx(diameter, rel=0.1)


def test_lamellae_are_a_micrograph_and_their_open_lines_survive(samples):
    image = msearch.read(samples / "micrographs/nist/sem_alpha_beta_ti_6al_4v.tif")
    assert (image.kind, image.warnings) == ("micrograph", ())
    path = samples / "micrographs/nist/sem_alpha_beta_ti_6al_4v_segmented.tif"
    traced, pixels = msearch.read(path), msearch.read(path, kind="labels", background="none")
    assert (traced.kind, traced.warnings, traced.valid) == ("lines", (), None)
    assert boundary_f1(traced.boundaries, pixels.labels > 0, tolerance=1.5) > 0.98


def test_faint_lines_are_read_and_their_blank_surround_masked(samples):
    section = msearch.read(samples / "images/traced/GBmap.png")
    assert (section.kind, section.warnings) == ("lines", ())
    assert section.valid.mean() == pytest.approx(0.7, abs=0.02)
    assert section.mean_diameter == pytest.approx(8.3, rel=0.1)


@pytest.mark.thorough
def test_microscope_pictures_of_other_things_get_a_warning(samples, detector):
    for path in (samples / "images/microscope").glob("*.tif"):
        section = msearch.read(path, detector=detector)
        assert section.kind == "micrograph", path.name
        if detector == "learned" and path.stem == "test_tiff_Zeiss_SEM_1k":
            assert section.grain_count > 100  # it does show grains, by faint channelling contrast
        else:
            assert any("no grain structure" in each for each in section.warnings), path.name


@pytest.mark.parametrize(
    ("name", "is_noise"),
    [("damask/measured.vti", 1), ("damask/measured_v7.dream3d", 0), ("lath/grid_grain_IDs.txt", 0)],
)
def test_only_an_id_for_each_orientation_looks_like_noise(samples, name, is_noise):
    warnings = msearch.read(samples / "grids" / name).warnings
    assert sum("looks like noise" in each for each in warnings) == is_noise


def test_a_very_large_grain_is_no_surround(samples):
    assert msearch.read(samples / "micrographs/tbm/masks/27-512-768.png").valid is None
