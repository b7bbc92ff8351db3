"""Marks that pay no heed to the grains: pits, particles, pores, scratches and spoilt areas."""

import math

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from training.pictures.dice import CANVAS, Dice, Field, X, Y, step
from training.pictures.polycrystal import Polycrystal


def spots(dice: Dice, count: float, radius: float, sites: Field | None = None) -> Field:
    """Ellipses of mixed sizes, 1 inside and 0 outside. They lie on `sites`, if those are given."""
    image = Image.new("L", (CANVAS, CANVAS))
    draw = ImageDraw.Draw(image)
    places = np.arange(CANVAS**2) if sites is None or not sites.any() else np.flatnonzero(sites)
    count = min(dice.rng.poisson(count), 900)
    radii = radius * np.exp(dice.between(0.2, 0.55) * dice.normals(count, 1))
    radii = radii * np.exp(dice.between(0.05, 0.4) * dice.normals(count, 2))
    for place, (a, b) in zip(dice.rng.choice(places, count), radii.tolist(), strict=True):
        y, x = divmod(int(place), CANVAS)
        draw.ellipse((x - a, y - b, x + a, y + b), fill=1)
    pixels = np.asarray(image, np.float32)
    return _roughened(dice, pixels, radius) if radius > 3 and dice.chance(0.6) else pixels


def strokes(dice: Dice, count: int, length: float, width: float) -> Field:
    """Nearly straight lines of strengths up to 1, which may all run the same way."""
    image = Image.new("F", (CANVAS, CANVAS))
    draw = ImageDraw.Draw(image)
    common_angle = dice.between(0, math.pi)
    scatter = 3 if dice.chance(0.6) else 0.05
    for _ in range(count):
        angle = common_angle + dice.between(-scatter, scatter) + np.zeros(9)
        angle += np.linspace(-1, 1, 9) * dice.between(-0.06, 0.06)
        steps = np.stack([np.cos(angle), np.sin(angle)], 1) * length * dice.log_between(0.3, 2) / 9
        path = steps.cumsum(axis=0)
        path += dice.uniforms(2) * CANVAS - path[4]
        thickness = max(1, round(width * dice.log_between(0.5, 1.5)))
        draw.line(path.ravel().tolist(), fill=dice.between(0.25, 1), width=thickness)
    return np.asarray(image)


def with_particles(dice: Dice, picture: Field, grains: Polycrystal, strength: float) -> Field:
    """Etch pits, carbides or dust: dark, bright, or outlined."""
    radius = max(0.7, grains.diameter * dice.log_between(0.008, 0.05))
    count = dice.log_between(0.2, 25) * (CANVAS / grains.diameter) ** 2
    cover = spots(dice, min(count, 0.04 * (CANVAS / radius) ** 2), radius)
    change = cover * dice.sign(0.25)
    if radius > 1.8 and dice.chance(0.5):
        rim = ndimage.morphological_gradient(cover, int(dice.rng.integers(2, 4)))
        change = dice.between(-0.3, 0.4) * cover - rim
    change = change * (0.7 + 0.3 * dice.noise(4 * radius))
    return np.asarray(picture + (strength * change)[..., None])


def with_scratches(dice: Dice, picture: Field, strength: float) -> Field:
    lines = strokes(dice, round(dice.log_between(1, 25)), CANVAS, dice.log_between(1, 3.5))
    if dice.chance(0.5):
        lines = lines * step(dice.noise(dice.log_between(1, 12)) + 0.7, 2)
    if dice.chance(0.4):  # one side catches the light
        lines = lines - 0.7 * np.roll(lines, (2, 1), (0, 1))
    return np.asarray(picture + (dice.sign(0.25) * strength * lines)[..., None])


def with_pores(dice: Dice, picture: Field, grains: Polycrystal) -> tuple[Field, Field]:
    """Return the picture, and where its pores are."""
    radius = grains.diameter * dice.log_between(0.04, 0.3)
    count = dice.log_between(0.01, 0.12) * CANVAS**2 / (4 * radius**2)
    pores = spots(dice, count, radius, grains.distance < 1 if dice.chance(0.6) else None)
    if dice.chance(0.3):  # voids between particles that have not sintered
        reach = grains.diameter * dice.between(0.1, 0.3)
        gaps = dice.noise(0.4 * grains.diameter) - dice.between(0.9, 1.8)
        pores = np.maximum(pores, step(reach * gaps - 0.6 * grains.distance))
    inside = ndimage.gaussian_filter(pores, dice.between(0.5, 1.5))[..., None]
    floor = picture.mean() * dice.between(0, 0.35) + dice.between(0, 0.05) * dice.noise(2)
    if dice.chance(0.3):  # the bottom of a round pore reflects the light
        floor = floor + 0.5 * step(ndimage.gaussian_filter(pores, 0.6 * radius) - 0.85, 0.3)
    if dice.chance(0.5):  # a rim that glows, or that the polish has rounded
        halo = ndimage.gaussian_filter(pores, dice.between(1.5, 4))
        picture = picture * (1 + dice.between(-0.9, 1.2) * halo[..., None])
    return picture * (1 - inside) + floor[..., None] * inside, pores > 0.5


def with_spoilt_area(dice: Dice, picture: Field, diameter: float) -> tuple[Field, Field]:
    """Hide a part under blur, a stain, glare or the mount. Return the picture, and that part."""
    if dice.chance(0.5):
        depth = 50 * (dice.noise(dice.between(35, 70)) - dice.between(0.2, 1.1))
    else:
        angle = dice.between(0, 2 * math.pi)
        depth = (X - CANVAS / 2) * math.cos(angle) + (Y - CANVAS / 2) * math.sin(angle)
        depth = depth + dice.between(0, 12) * dice.noise(30) - dice.between(0, 0.35) * CANVAS
    grain = dice.log_between(0.003, 0.08) * dice.rough_noise(1, dice.log_between(1, 20))
    if dice.chance(0.5):
        sigma = 0.4 * min(diameter, 100)
        cover = ndimage.uniform_filter(picture, (2 * sigma, 2 * sigma, 0))
        cover = ndimage.uniform_filter(cover, (2 * sigma, 2 * sigma, 0)) + 0.4 * grain[..., None]
        softness = dice.between(10, 40)
    else:
        cover = (dice.between(-0.1, 1.1) + grain)[..., None]
        softness = dice.log_between(1.5, 30)
    hidden = step(depth, softness)[..., None]
    return picture * (1 - hidden) + cover * hidden, depth > 0.3 * softness


def _roughened(dice: Dice, pixels: Field, length: float) -> Field:
    shift = dice.between(0.15, 0.5) * length
    rows = (Y + shift * dice.noise(0.7 * length)).astype(int).clip(0, CANVAS - 1)
    columns = (X + shift * dice.noise(0.7 * length)).astype(int).clip(0, CANVAS - 1)
    return np.asarray(pixels[rows, columns])
