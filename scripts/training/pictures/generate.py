"""Make one micrograph from a seed: grains, a style, blemishes, and then the camera."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from training.pictures import blemishes, styles
from training.pictures.dice import OVERSAMPLING, SIDE, Dice, Field
from training.pictures.polycrystal import Polycrystal, polycrystal

#: Styles, and the share of pictures that each makes.
Shares = Mapping[Callable[[Dice, Polycrystal], styles.Rendered], float]

STYLES: Shares = {
    styles.etched: 0.42,
    styles.orientation_contrast: 0.22,
    styles.surface_relief: 0.14,
    styles.thin_foil: 0.07,
    styles.lamellar: 0.06,
    styles.no_network: 0.09,
}
#: The styles that are easily mistaken for finer grains, and on which the training ends.
HARD_STYLES: Shares = {styles.annealed: 0.65, styles.tempered: 0.35}
#: Grain diameters, in pixels of the picture, between which legibility rises from 0 to 1, and then
#: those between which it falls again. By this the detector finds the size to work at.
LEGIBLE_DIAMETERS = (7, 17, 60, 130)
#: Sigma of the line that marks a true boundary, in pixels of the picture.
LINE_SIGMA = 1.0

Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Example:
    """A picture, and what the network should say of it.

    Attributes
    ----------
    picture : ndarray, shape (y, x, 3)
    truth : ndarray, shape (y, x, 3)
        Boundary, pore and legibility, each from 0 to 255.
    labels : ndarray, shape (y, x)
        The true grains.
    style : str
    diameter : float
        The typical diameter of the grains, in pixels.
    """

    picture: Bytes
    truth: Bytes
    labels: Field
    style: str
    diameter: float


def generate(seed: int, shares: Shares = STYLES) -> Example:
    dice = Dice(seed)
    style = list(shares)[dice.rng.choice(len(shares), p=list(shares.values()))]
    jagged = dice.chance(0.6 if style is styles.orientation_contrast else 0.22)
    grains = polycrystal(dice, OVERSAMPLING * _diameter(dice), jagged)
    picture, contrast = style(dice, grains)

    pores = spoilt = np.zeros(grains.labels.shape, bool)
    for _ in range(2):
        if dice.chance(0.45):
            picture = blemishes.with_particles(
                dice, picture, grains, contrast * dice.between(0.3, 1.4)
            )
    if dice.chance(0.25):
        picture = blemishes.with_scratches(dice, picture, contrast * dice.between(0.2, 1))
    if dice.chance(0.22):
        picture, pores = blemishes.with_pores(dice, picture, grains)
    if dice.chance(0.12):
        picture, spoilt = blemishes.with_spoilt_area(dice, picture, grains.diameter)

    diameter = grains.diameter / OVERSAMPLING
    shows_grains = ~spoilt & (style is not styles.no_network)
    truth = np.stack(
        [
            line_profile(_reduced(grains.distance) / OVERSAMPLING) * _reduced(shows_grains),
            _reduced(pores & ~spoilt),
            legibility(diameter) * _reduced(shows_grains),
        ],
        axis=-1,
    )
    labels = grains.labels[::OVERSAMPLING, ::OVERSAMPLING]
    photograph = _photographed(dice, picture, contrast, grains.diameter)
    return Example(photograph, to_bytes(truth), labels, style.__name__, diameter)


def line_profile(distance: Field) -> Field:
    """The truth about a pixel at that distance from a boundary. The crest is a pixel wide."""
    return np.asarray(np.exp(-0.5 * ((distance - 0.35).clip(0) / LINE_SIGMA) ** 2))


def legibility(diameter: float) -> float:
    return float(np.interp(np.log(diameter), np.log(LEGIBLE_DIAMETERS), (0, 1, 1, 0)))


def to_bytes(values: Field) -> Bytes:
    return np.asarray((255 * values).round().clip(0, 255), np.uint8)


def _diameter(dice: Dice) -> float:
    """Most grains are near the size that the detector works at. The rest teach it to find that."""
    if dice.chance(0.8):
        return dice.log_between(21, 68)
    return dice.log_between(6, 21) if dice.chance(0.45) else dice.log_between(68, 300)


def _photographed(dice: Dice, picture: Field, contrast: float, diameter: float) -> Bytes:
    """Add uneven light, blur, noise and JPEG's marks, and reduce to the finished size."""
    light = np.exp(dice.log_between(0.01, 0.2) * dice.noise(dice.log_between(40, 128)))
    blur = dice.log_between(0.4, max(1, min(0.045 * diameter, 8)))
    picture = _reduced(ndimage.gaussian_filter(picture * light[..., None], (blur, blur, 0)))
    noise = dice.normals(SIDE, SIDE, picture.shape[-1] if dice.chance(0.5) else 1)
    if dice.chance(0.4):
        noise = 2 * ndimage.gaussian_filter(noise, (0.7, 0.7, 0))
    if dice.chance(0.1):  # the lines of a scan
        noise += 0.5 * dice.normals(SIDE, 1, 1)
    picture = picture + dice.log_between(0.01, 0.25) * contrast * noise
    if dice.chance(0.15):
        picture += dice.between(0.3, 1.5) * (picture - ndimage.gaussian_filter(picture, (1, 1, 0)))
    pixels = to_bytes(np.broadcast_to(picture, (SIDE, SIDE, 3)))
    if dice.chance(0.3):
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, "JPEG", quality=round(dice.between(30, 92)))
        pixels = np.asarray(Image.open(file))
    return pixels


def _reduced(canvas: Field) -> Field:
    canvas = canvas.astype(np.float32)
    return (canvas[::2, ::2] + canvas[1::2, ::2] + canvas[::2, 1::2] + canvas[1::2, 1::2]) / 4
