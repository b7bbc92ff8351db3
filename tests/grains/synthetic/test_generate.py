import numpy as np
import pytest

import msearch
from msearch.grains.synthetic.power_diagram import power_diagram


def diameters(labels):
    """Return the equivalent diameters of the grains that no edge cuts."""
    rim = np.concatenate([labels.take([0, -1], axis).ravel() for axis in range(labels.ndim)])
    sizes = np.delete(np.bincount(labels.ravel()), [0, *rim])
    return (sizes * 2 * labels.ndim / np.pi) ** (1 / labels.ndim)


def intercepts(labels):
    """Return the mean chord along each axis, x first."""
    crossings = [np.diff(labels, axis=axis).astype(bool).mean() for axis in range(labels.ndim)]
    return 1 / np.array(crossings[::-1])


@pytest.mark.parametrize("shape", [(40, 50), (12, 15, 18)])
def test_each_voxel_goes_to_the_seed_of_least_power(shape):
    rng = np.random.default_rng(0)
    step = rng.uniform(0.5, 2, len(shape))
    centres, radii = rng.random((30, len(shape))) * shape * step, rng.uniform(1, 6, 30)
    voxels = np.moveaxis(np.indices(shape), 0, -1) * step
    power = ((voxels[..., None, :] - centres) ** 2).sum(axis=-1) - radii**2
    assert np.array_equal(power_diagram(shape, step, centres, radii, None), power.argmin(axis=-1))


def test_the_seed_decides_the_structure():
    first, again, other = (msearch.synthesize((80, 90), seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert np.array_equal(np.unique(first), np.arange(1, first.max() + 1))


@pytest.mark.parametrize(
    ("shape", "preset", "diameter"),
    [((400, 400), "EI", 10), ((70, 70, 70), "EI", 10), ((110, 110, 110), "EII", 20)],
)
def test_grains_have_the_diameter_asked_for(shape, preset, diameter):
    assert diameters(msearch.synthesize(shape, preset)).mean() == pytest.approx(diameter, rel=0.06)


@pytest.mark.parametrize("spread", [0.2, 0.5])
def test_sizes_have_about_the_spread_asked_for(spread):
    found = np.log(diameters(msearch.synthesize((700, 700), spread=spread))).std()
    assert found == pytest.approx(spread, abs=0.07)


def test_the_rolled_preset_has_axes_of_4_to_2_to_1():
    chords = intercepts(msearch.synthesize((50, 80, 120), "RI"))
    assert chords / chords[-1] == pytest.approx([4, 2, 1], rel=0.1)


@pytest.mark.parametrize(("preset", "second"), [("BI", 5), ("BII", 20)])
def test_the_bimodal_presets_have_a_second_population(preset, second):
    found = diameters(msearch.synthesize((500, 500), preset))
    is_second = np.abs(np.log(found / second)) < np.abs(np.log(found / 10))
    assert np.average(is_second, weights=found**2) == pytest.approx(0.25, abs=0.08)
    assert found[is_second].mean() == pytest.approx(second, rel=0.2)


@pytest.mark.parametrize(
    "arguments",
    [
        {"shape": (9,)},
        {"shape": (0, 9)},
        {"shape": (2000, 2000, 2000)},
        {"preset": "EIII"},
        {"diameter": float("nan")},
        {"spread": -1},
        {"elongation": 0},
        {"second_fraction": 0.5},
        {"seed": -1},
    ],
)
def test_an_impossible_recipe_is_refused(arguments):
    with pytest.raises(msearch.InputError):
        msearch.synthesize(**arguments)
