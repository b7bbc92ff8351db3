"""Generate a polycrystal in two or three dimensions, reproducibly from a seed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.progress import Progress
from msearch.common.spelling import suggests_keywords
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.grains.synthetic.power_diagram import lognormal_radii, place_seeds, power_diagram
from msearch.grains.synthetic.recipe import PRESETS, Recipe

# Limits on the arguments. Origin: not recorded.

#: Most pixels or voxels in the result.
_MAX_VOXELS = 1024**3
#: Range of the mean grain diameter, in pixels.
_MIN_DIAMETER = 2
_MAX_DIAMETER = 10_000
#: Greatest standard deviation of the diameter's logarithm.
_MAX_SPREAD = 1
#: Greatest ratio between the diameters of the two populations.
_MAX_DIAMETER_RATIO = 20
#: Range of each number in an elongation.
_MIN_ELONGATION = 0.01
_MAX_ELONGATION = 100


@suggests_keywords
def synthesize(
    shape: Sequence[int] = default.SYNTH_SHAPE,
    preset: str | None = None,
    *,
    diameter: float | None = None,
    spread: float | None = None,
    elongation: float | Sequence[float] | None = None,
    second_diameter: float | None = None,
    second_fraction: float | None = None,
    seed: int = default.SEED,
    progress: Progress | None = None,
) -> NDArray[np.int32]:
    """Generate a polycrystal as a map or a volume of grain labels.

    Grain sizes are drawn from a lognormal distribution, and the grains are the cells of a power
    diagram. That only approximates the sizes drawn: in particular, a narrow spread comes out
    wider. An argument that is None takes the preset's value, or else the default given here.

    Parameters
    ----------
    shape : sequence of int, default (1024, 1024)
        Pixels along (y, x) for a map, or along (z, y, x) for a volume. At most 1024³ in all.
    preset : {"EI", "EII", "BI", "BII", "RI"}, optional
        One of the paper's materials, all with a spread of 0.1. `"EI"` and `"EII"` are equiaxed,
        with diameters of 10 and 20. `"BI"` and `"BII"` add to `"EI"` a second diameter of 5 and
        of 20. `"RI"` is `"EI"` rolled to an elongation of (4, 2, 1).
    diameter : float, optional
        Mean equivalent diameter of the grains, from 2 to 10,000 pixels. The default is 20.
    spread : float, optional
        Standard deviation of the diameter's natural logarithm, from 0 to 1. The default is 0.2.
    elongation : float or sequence of float, optional
        Ratio of the grains' axes as (x, y, z), which is the reverse of the order of `shape`. Each
        is from 0.01 to 100, and any left out are 1, so one number stretches x alone. A map
        ignores z. Grains keep their area or volume. The default is 1.
    second_diameter : float, optional
        Mean diameter, in pixels, of a second population of grains. It must be at least 2, and
        within a factor of 20 of `diameter`. By default there is one population.
    second_fraction : float, optional
        Share of the area or volume that the second population fills, from 0 to 1. It needs a
        second diameter. The default is 0.25.
    seed : int, default 0
        Seed of the random numbers, 0 or more. The same arguments give the same labels.
    progress : callable, optional
        Called as `progress(stage, done, total)` while the grains are grown.

    Returns
    -------
    ndarray of int32
        The grain of each pixel, numbered from 1 with no gaps, in the given `shape`. It can be
        passed to `read`, `Index.add` or `Index.query`.

    Raises
    ------
    InputError
        If an argument is out of range, the preset is unknown, or `second_fraction` is given with
        no second diameter.

    Examples
    --------
    >>> import msearch
    >>> labels = msearch.synthesize((64, 128), diameter=12, seed=1)
    >>> labels.shape, int(labels.min())
    ((64, 128), 1)

    A volume of the paper's rolled material, with coarser grains:

    >>> msearch.synthesize((24, 32, 48), "RI", diameter=14).shape
    (24, 32, 48)
    """
    shape = _checked_shape(shape)
    recipe = _checked_recipe(
        preset,
        diameter=diameter,
        spread=spread,
        elongation=elongation,
        second_diameter=second_diameter,
        second_fraction=second_fraction,
    )
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    populations = _populations(recipe)

    # Grains are grown round, in a space where voxels are not cubes. That elongates them.
    voxel_size = 1 / _stretch(recipe.elongation, len(shape))
    # Seeds also lie in a margin around the array, where they shape the grains at its edges.
    margin = max(mean_diameter for mean_diameter, _ in populations)
    box = shape * voxel_size + 2 * margin

    radii_by_population = [
        lognormal_radii(mean_diameter, recipe.spread, fraction * box.prod(), len(shape), rng)
        for mean_diameter, fraction in populations
        if fraction > 0
    ]
    radii = np.sort(np.concatenate(radii_by_population))[::-1]
    centres = place_seeds(radii, box, rng) - margin
    seed_of_voxel = power_diagram(shape, voxel_size, centres, radii, progress)

    # Some seeds get no voxel, so number the others from 1.
    has_voxels = np.zeros(len(radii), bool)
    has_voxels[seed_of_voxel] = True
    return has_voxels.cumsum(dtype=np.int32)[seed_of_voxel]


def _checked_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Return the shape as a tuple of ints, or raise if it cannot be generated."""
    if np.shape(shape) not in ((2,), (3,)):
        raise InputError(f"shape must be (y, x) or (z, y, x), not {shape!r}.")
    sides = tuple(whole_number("Each side", side) for side in shape)
    if math.prod(sides) > _MAX_VOXELS:
        raise InputError(f"{math.prod(sides):,} voxels are too many. Ask for at most 1024³.")
    return sides


def _checked_recipe(preset: str | None, **arguments: Any) -> Recipe:
    """Return the preset or the defaults, overridden by the arguments that are not None."""
    recipe = Recipe()
    if preset is not None:
        require_choice("preset", preset, PRESETS)
        recipe = PRESETS[preset]
    given = {name: value for name, value in arguments.items() if value is not None}
    recipe = replace(recipe, **given)

    real_number("diameter", recipe.diameter, _MIN_DIAMETER, _MAX_DIAMETER)
    real_number("spread", recipe.spread, 0, _MAX_SPREAD)
    real_number("second_fraction", recipe.second_fraction, 0, 1)
    if recipe.second_diameter is not None:
        smallest = max(_MIN_DIAMETER, recipe.diameter / _MAX_DIAMETER_RATIO)
        largest = recipe.diameter * _MAX_DIAMETER_RATIO
        real_number("second_diameter", recipe.second_diameter, smallest, largest)
    elif "second_fraction" in given:
        raise InputError("A second fraction needs a second diameter. Give both.")
    return recipe


def _populations(recipe: Recipe) -> list[tuple[float, float]]:
    """Return the mean diameter and the volume fraction of each population of grains."""
    if recipe.second_diameter is None:
        return [(recipe.diameter, 1.0)]
    return [
        (recipe.diameter, 1 - recipe.second_fraction),
        (recipe.second_diameter, recipe.second_fraction),
    ]


def _stretch(elongation: float | Sequence[float], dimensions: int) -> NDArray[np.float64]:
    """Return how much grains are stretched along each array axis. The product is 1."""
    ratio = np.ravel(elongation).tolist()
    if len(ratio) not in (1, 2, 3):
        raise InputError(f"elongation must be one number or a ratio (x, y, z), not {elongation!r}.")
    for factor in ratio:
        real_number("elongation", factor, _MIN_ELONGATION, _MAX_ELONGATION)
    x_first = [*ratio, 1, 1][:dimensions]
    stretch = np.array(x_first[::-1], float)
    stretch /= stretch.prod() ** (1 / dimensions)
    return stretch
