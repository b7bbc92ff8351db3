"""The grains under a picture: sections of power diagrams, bent, stretched and roughened."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.measure import label

from training.pictures.dice import CANVAS, Dice, Field, X, Y

#: Seeds that compete for each block of pixels.
_RIVALS = 40


@dataclass(frozen=True)
class Polycrystal:
    """Each array has a value for every pixel of the canvas.

    `diameter` is 4/π of the mean intercept, `distance` is that to the nearest boundary, and
    `segment` numbers that boundary by the pair of grains which it parts.
    """

    labels: Field
    diameter: float
    distance: Field
    segment: Field

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1

    def grain_normals(self, dice: Dice) -> Field:
        return np.asarray(dice.normals(self.count)[self.labels])

    def grain_uniforms(self, dice: Dice) -> Field:
        return np.asarray(dice.uniforms(self.count)[self.labels])

    def segment_normals(self, dice: Dice) -> Field:
        return np.asarray(dice.normals(self.segment.max() + 1)[self.segment])

    def grain_axes(self, dice: Dice, bend: float = 0) -> tuple[Field, Field]:
        """Coordinates along and across a direction of each grain's own, from an origin likewise."""
        angle = dice.uniforms(self.count) * np.pi
        cos, sin = np.cos(angle)[self.labels], np.sin(angle)[self.labels]
        origin = 1000 * self.grain_uniforms(dice)
        across = X * cos - Y * sin + origin
        if bend:
            across += bend * self.diameter * dice.noise(0.3 * self.diameter)
        return X * sin + Y * cos + origin, across


def polycrystal(dice: Dice, diameter: float, jagged: bool) -> Polycrystal:
    """Grains of about that diameter."""
    labels = without_specks(tessellation(dice, diameter, jagged), min(0.012 * diameter**2, 60))
    across = labels[:, 1:] != labels[:, :-1]
    down = labels[1:] != labels[:-1]
    if not across.any() and not down.any():
        far = np.full(labels.shape, CANVAS, np.float32)
        return Polycrystal(labels, diameter, far, np.zeros_like(labels))

    low, high = ndimage.minimum_filter(labels, 3), ndimage.maximum_filter(labels, 3)
    is_edge = np.zeros(labels.shape, bool)
    is_edge[:, 1:] |= across
    is_edge[:, :-1] |= across
    is_edge[1:] |= down
    is_edge[:-1] |= down
    distance, nearest = ndimage.distance_transform_edt(~is_edge, return_indices=True)
    segment = ((low * 7919 + high * 104729) % 4093)[tuple(nearest)]
    intercept = 2 * labels.size / (across.sum() + down.sum())
    measured = min(4 / math.pi * intercept, 2 * diameter)  # a few grains measure it badly
    return Polycrystal(labels, measured, (distance + 0.4).astype(np.float32), segment)


def tessellation(dice: Dice, diameter: float, jagged: bool) -> Field:
    """Give each pixel to the seed that is nearest by that seed's own measure of distance."""
    x, y = _warped_coordinates(dice, diameter, jagged)
    seeds = _seed_costs(dice, x, y, jagged)
    terms = np.stack([x * x, x * y, y * y, x, y, np.ones_like(x)], axis=-1)
    labels = np.empty((CANVAS, CANVAS), np.int32)
    side = int(np.clip(diameter, 12, 88))
    for top in range(0, CANVAS, side):
        for left in range(0, CANVAS, side):
            box = np.s_[top : top + side, left : left + side]
            block = terms[box]
            probes = block[:: side // 3, :: side // 3].reshape(-1, 6) @ seeds
            rivals = (probes - probes.min(axis=1, keepdims=True)).min(axis=0).argsort()[:_RIVALS]
            labels[box] = rivals[(block @ seeds[:, rivals]).argmin(axis=-1)]
    return labels


def without_specks(labels: Field, min_area: float) -> Field:
    """Number the connected regions, and give the tiny ones to their neighbours."""
    labels = label(labels + 1, connectivity=1)
    is_speck = (np.bincount(labels.ravel()) < min_area)[labels]
    if is_speck.any():
        nearest = ndimage.distance_transform_edt(
            is_speck, return_distances=False, return_indices=True
        )
        labels = labels[tuple(nearest)]
    return np.asarray(labels, np.int64)


def _warped_coordinates(dice: Dice, diameter: float, jagged: bool) -> tuple[Field, Field]:
    """Coordinates in grain diameters, in which the boundaries are straight or nearly so."""
    x, y = (X - CANVAS / 2) / diameter, (Y - CANVAS / 2) / diameter
    waves = [(dice.between(0.25, 0.6), dice.between(0, 0.28))]  # a length and a slope
    if jagged:
        waves += [(0.12, dice.between(0.15, 0.55)), (0.045, dice.between(0.05, 0.45))]
    elif dice.chance(0.3):
        waves += [(0.08, dice.between(0, 0.2))]
    for length, slope in waves:
        x = x + slope * length * dice.noise(length * diameter)
        y = y + slope * length * dice.noise(length * diameter)
    angle = dice.between(0, math.pi)
    stretch = math.sqrt(dice.log_between(1, 5)) if dice.chance(0.22) else 1
    cos, sin = math.cos(angle), math.sin(angle)
    return (x * cos - y * sin) / stretch, (x * sin + y * cos) * stretch


def _seed_places(dice: Dice, reach: Field, count: int) -> Field:
    """Points within `reach` of the origin: evenly spaced, at random, or in clusters."""
    if dice.chance(0.25):
        columns = math.ceil(math.sqrt(count * reach[0] / reach[1]))
        row, column = np.divmod(np.arange(count), columns)
        grid = np.stack([(column + row % 2 / 2) / columns, row / (row.max() + 1)], axis=1)
        scatter = dice.between(0.18, 0.35) * dice.normals(count, 2)
        return np.asarray((2 * grid - 1) * reach + scatter)
    candidates = dice.rng.uniform(-reach, reach, (12 * count, 2))
    clustering = dice.between(0.6, 2) * dice.chance(0.65)
    density = np.exp(
        clustering * dice.noise_at(*candidates.T / dice.between(0.35, 0.9)).clip(-3, 1)
    )
    return np.asarray(candidates[np.argsort(dice.uniforms(len(density)) / density)[:count]])


def _seed_costs(dice: Dice, x: Field, y: Field, jagged: bool) -> Field:
    """A column for each seed: the factors of x², xy, y², x, y and 1 in its cost of a pixel."""
    reach = np.array([np.abs(x).max(), np.abs(y).max()]) + 1.5
    count = round(4 * reach.prod() * 1.4)
    centres = _seed_places(dice, reach, count)
    height = dice.uniforms(count) ** 2 * dice.between(0, 0.5)  # of the seed above the section
    steepness = np.exp(dice.normals(count) * dice.between(0, 0.9 if jagged else 0.35))
    if dice.chance(0.18):  # a few grains have grown at the cost of the rest
        is_large = dice.uniforms(count) < dice.log_between(0.01, 0.12)
        height -= is_large * dice.uniforms(count) * dice.log_between(0.5, 4)

    angle = dice.uniforms(count) * np.pi
    aspect = np.exp(dice.normals(count) * dice.between(0, 0.9 if jagged else 0.3))
    if dice.chance(0.07):  # laths, which lie parallel within a colony
        colony = np.linalg.norm(centres[:, None] - centres[:: count // 6], axis=-1).argmin(axis=1)
        angle = angle[colony] + 0.04 * dice.normals(count)
        aspect = np.full(count, dice.between(3, 9))
    cos, sin = np.cos(angle), np.sin(angle)
    xx = steepness * (cos**2 * aspect + sin**2 / aspect)
    yy = steepness * (sin**2 * aspect + cos**2 / aspect)
    xy = steepness * cos * sin * (aspect - 1 / aspect)
    cx, cy = centres.T
    constant = xx * cx**2 + 2 * xy * cx * cy + yy * cy**2 + height
    linear = -2 * (xx * cx + xy * cy), -2 * (xy * cx + yy * cy)
    return np.array([xx, 2 * xy, yy, *linear, constant], np.float32)
