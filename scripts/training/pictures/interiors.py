"""What shows inside grains and is no boundary. Each function returns a change in brightness."""

import numpy as np
from scipy import ndimage

from training.pictures.dice import CANVAS, Dice, Field, step
from training.pictures.polycrystal import Polycrystal, tessellation


def streaks(dice: Dice, grains: Polycrystal) -> Field:
    """Slip lines, etch facets or martensite, which run one way in each grain."""
    along, across = grains.grain_axes(dice, bend=dice.between(0, 0.03))
    width = dice.log_between(0.7, 3)
    texture = dice.noise_at(along / (width * dice.log_between(2, 20)), across / width)
    return np.asarray(texture * np.exp(0.5 * grains.grain_normals(dice) - 0.2))


def lamellae(dice: Dice, grains: Polycrystal) -> Field:
    """Plates as in pearlite, with a direction and a spacing for each colony."""
    along, across = grains.grain_axes(dice, bend=dice.between(0, 0.05))
    mean_spacing = dice.log_between(4, max(5, min(0.17 * grains.diameter, 14)))
    spacing = mean_spacing * np.exp(0.3 * grains.grain_normals(dice))
    phase = across / spacing
    phase += dice.between(0, 0.35) * dice.noise_at(along / (3 * spacing), phase)
    return np.tanh(2 * (np.sin(2 * np.pi * phase) + dice.between(-0.6, 0.6)))


def twins(dice: Dice, grains: Polycrystal) -> tuple[Field, Field]:
    """Annealing twins: the shade of each band, and the lines along its two sides."""
    shade, lines = np.zeros((2, CANVAS, CANVAS), np.float32)
    along, across = grains.grain_axes(dice)
    diameter = grains.diameter
    share = dice.between(0.2, 0.8)
    line_width = max(0.6, diameter * dice.log_between(0.008, 0.028))
    for _ in range(dice.rng.integers(1, 4)):
        if dice.chance(0.3):
            along, across = grains.grain_axes(dice)
        period = diameter * dice.between(1, 2.5)
        offset = (across + period * grains.grain_uniforms(dice)) % period - period / 2
        half_width = diameter * 0.08 * np.exp(0.9 * grains.grain_normals(dice))
        inside = half_width - np.abs(offset)
        if dice.chance(0.4):  # the twin ends within the grain
            inside = np.minimum(inside, np.abs(along % (3 * diameter) - 1.5 * diameter) - 20)
        is_twinned = grains.grain_uniforms(dice) < share
        shade += is_twinned * step(inside) * grains.grain_normals(dice)
        depth = is_twinned * (0.2 + 0.8 * grains.grain_uniforms(dice))
        lines = np.maximum(lines, depth * np.exp(-((inside / line_width) ** 2)))
    if dice.chance(0.4):
        lines *= 1.3 * step(dice.noise(dice.log_between(1, 6)) + 0.5, 2.5)
    return shade, lines


def mottling(dice: Dice, grains: Polycrystal) -> Field:
    """Dark specks and clouds, as in tempered steel, thicker in some grains than in others."""
    diameter = grains.diameter
    finest = max(0.7, diameter * dice.log_between(0.006, 0.035))
    density = dice.between(0, 0.9) * grains.grain_normals(dice) + dice.between(-1.3, 0.3)
    density += dice.between(0.1, 1.1) * dice.rough_noise(0.08 * diameter, 0.4 * diameter)
    if dice.chance(0.5):  # a clear zone along the boundaries
        density -= 1.2 * np.exp(-grains.distance / (diameter * dice.between(0.03, 0.12)))
    if dice.chance(0.4):  # large grains are darkest in the middle
        density += dice.between(1, 4) * np.minimum(grains.distance / diameter, 0.5)
    return -step(dice.rough_noise(finest, 2.5 * finest) + density - 0.5, dice.between(1.5, 5))


def subgrains(dice: Dice, grains: Polycrystal) -> Field:
    """Patches of slightly different orientation."""
    cells = tessellation(dice, max(16, grains.diameter * dice.between(0.2, 0.5)), jagged=True)
    shades = dice.normals(cells.max() + 1)[cells]
    return np.asarray(ndimage.gaussian_filter(shades, dice.between(0.8, 3)))


def gradients(dice: Dice, grains: Polycrystal) -> Field:
    """A smooth change of shade across each grain, as after deformation."""
    along, across = grains.grain_axes(dice)
    length = grains.diameter * dice.log_between(0.12, 0.6)
    field = dice.noise_at(along / (length * dice.between(1, 2.5)), across / length)
    return np.asarray(field)


def contours(dice: Dice, grains: Polycrystal) -> Field:
    """Curved bands that end at boundaries: bend contours in a foil, or terraces on a surface."""
    field = ndimage.gaussian_filter(gradients(dice, grains), 1)
    has_them = grains.grain_uniforms(dice) < dice.between(0.2, 0.9)
    return np.asarray(has_them * np.sin(dice.log_between(1.5, 9) * field))
