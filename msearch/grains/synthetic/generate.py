"""Seeded polycrystals in two and three dimensions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.progress import Progress
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.grains.synthetic.power_diagram import Reals, lognormal_radii, place, power_diagram
from msearch.grains.synthetic.recipe import PRESETS, Recipe

_MOST_VOXELS = 2**30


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
    """Grain labels from 1 up, of shape (y, x) or (z, y, x): a power diagram of lognormal sizes.

    `preset` is one of the paper's EI, EII, BI, BII and RI; other arguments override it.
    `diameter` is the mean equivalent diameter in pixels, and `spread` the standard deviation of
    its logarithm. `elongation` stretches x, or is a ratio (x, y, z), and keeps grain volumes.
    `second_diameter` adds a population that fills `second_fraction` of the space.

    >>> synthesize((64, 128), "EI", seed=1).shape
    (64, 128)
    """
    shape = _checked_shape(shape)
    recipe = _recipe(
        preset,
        diameter=diameter,
        spread=spread,
        elongation=elongation,
        second_diameter=second_diameter,
        second_fraction=second_fraction,
    )
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    populations = [(recipe.diameter, 1.0)]
    if recipe.second_diameter:
        share = recipe.second_fraction
        populations = [(recipe.diameter, 1 - share), (recipe.second_diameter, share)]

    # Grains are round in a space where voxels are not. Seeds outside shape the edge grains.
    step = 1 / _stretch(recipe.elongation, len(shape))
    margin = max(size for size, _ in populations)
    box = shape * step + 2 * margin
    drawn = [
        lognormal_radii(size, recipe.spread, share * box.prod(), len(shape), rng)
        for size, share in populations
        if share
    ]
    radii = np.sort(np.concatenate(drawn))[::-1]
    owner = power_diagram(shape, step, place(radii, box, rng) - margin, radii, progress)
    seen = np.zeros(len(radii), bool)
    seen[owner] = True
    return seen.cumsum(dtype=np.int32)[owner]


def _checked_shape(shape: Sequence[int]) -> tuple[int, ...]:
    if np.shape(shape) not in ((2,), (3,)):
        raise InputError(f"shape must be (y, x) or (z, y, x), not {shape!r}.")
    sides = tuple(whole_number("Each side", side) for side in shape)
    if math.prod(sides) > _MOST_VOXELS:
        raise InputError(f"{math.prod(sides):,} voxels are too many. Ask for at most 1024³.")
    return sides


def _recipe(preset: str | None, **changes: Any) -> Recipe:
    if preset is not None:
        require_choice("preset", preset, PRESETS)
    given = {name: value for name, value in changes.items() if value is not None}
    recipe = replace(PRESETS[preset] if preset else Recipe(), **given)
    real_number("diameter", recipe.diameter, 2, 10_000)
    real_number("spread", recipe.spread, 0, 1)
    real_number("second_fraction", recipe.second_fraction, 0, 1)
    if recipe.second_diameter is not None:
        least, most = max(2, recipe.diameter / 20), recipe.diameter * 20
        real_number("second_diameter", recipe.second_diameter, least, most)
    elif "second_fraction" in given:
        raise InputError("A second fraction needs a second diameter. Give both.")
    return recipe


def _stretch(elongation: float | Sequence[float], dimensions: int) -> Reals:
    """Along the array's axes, with a product of 1."""
    ratio = np.ravel(elongation).tolist()
    if not 1 <= len(ratio) <= 3:
        raise InputError(f"elongation must be one number or a ratio (x, y, z), not {elongation!r}.")
    for part in ratio:
        real_number("elongation", part, 0.01, 100)
    stretch = np.array([*ratio, 1, 1][:dimensions][::-1], float)
    stretch /= stretch.prod() ** (1 / dimensions)
    return stretch
