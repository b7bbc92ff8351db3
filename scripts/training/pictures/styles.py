"""The ways in which a preparation and a microscope make grains visible.

Each style returns a (row, column, channel) picture, and the contrast of its boundaries, by which
blemishes and noise are scaled.
"""

import math

import numpy as np
from scipy import ndimage

from training.pictures import blemishes, interiors
from training.pictures.dice import CANVAS, Dice, Field, step
from training.pictures.polycrystal import Polycrystal

Rendered = tuple[Field, float]


def etched(dice: Dice, grains: Polycrystal) -> Rendered:
    """Dark grooves in a bright metal, under a light microscope."""
    has_twins = dice.chance(0.35)
    lines, contrast = grooves(dice, grains, chance_of_gaps=0.25 if has_twins else 0.6)
    shading = dice.log_between(0.02, 0.7) * contrast * dice.chance(0.7)
    picture = dice.between(0.65, 1) * np.exp(-1.4 * shading * np.abs(grains.grain_normals(dice)))
    if dice.chance(0.3 if has_twins else 0.55):
        darkest = min(0.75, dice.log_between(0.3, 1.3) * contrast)
        picture *= 1 + darkest * interiors.mottling(dice, grains)
    if dice.chance(0.3):
        picture += dice.log_between(0.03, 0.3) * contrast * interiors.streaks(dice, grains)
    if dice.chance(0.15):  # a second constituent, such as pearlite in ferrite
        is_second = grains.grain_uniforms(dice) < dice.between(0.08, 0.4)
        texture = interiors.lamellae(dice, grains) if dice.chance(0.5) else dice.rough_noise(1, 4)
        picture *= 1 - is_second * (dice.between(0.3, 0.75) + dice.between(0.03, 0.2) * texture)
    if has_twins:
        shade, twin_lines = interiors.twins(dice, grains)
        picture += contrast * dice.log_between(0.02, 0.35) * shade
        picture *= 1 - (contrast * dice.between(0.35, 1.25) * twin_lines).clip(0, 0.9)
    if dice.chance(0.3):  # grains stand at different heights, and the light comes from one side
        height = grains.grain_normals(dice) * dice.between(0, 0.5) - lines
        picture += dice.between(0.1, 0.6) * contrast * _side_lit(dice, height, 1.3)
    if dice.chance(0.3):  # a bright fringe, from defocus or from sharpening
        picture += dice.between(0.2, 0.9) * ndimage.gaussian_filter(lines, dice.between(2, 4))
    picture = picture.clip(0.03) * (1 - lines)
    return _tinted(dice, picture, grains, contrast), contrast


def annealed(dice: Dice, grains: Polycrystal) -> Rendered:
    """Austenite or brass: even grooves, and twins whose lines are little fainter."""
    depth = dice.between(0.5, 0.9)
    width = max(1, grains.diameter * dice.log_between(0.016, 0.045))
    attack = np.exp(dice.between(0, 0.15) * grains.segment_normals(dice))
    lines = np.exp(-((grains.distance / (width * attack)) ** 2))
    for _ in range(2):
        shade, twin_lines = interiors.twins(dice, grains)
        lines = np.maximum(lines, dice.between(0.55, 1.05) * twin_lines.clip(0, 1))
    picture = dice.between(0.75, 1) + dice.log_between(0.003, 0.05) * shade
    if dice.chance(0.4):
        picture *= 1 + dice.between(0.05, 0.3) * interiors.mottling(dice, grains)
    return _tinted(dice, picture * (1 - depth * lines), None, depth), 0.7 * depth


def tempered(dice: Dice, grains: Polycrystal) -> Rendered:
    """Prior austenite: thin grooves among clouds of specks that are as dark."""
    lines, contrast = grooves(dice, grains, chance_of_gaps=0.4)
    picture = np.full(lines.shape, dice.between(0.8, 1), np.float32)
    for _ in range(2):
        darkest = min(0.7, dice.between(0.4, 1.2) * contrast)
        picture *= 1 + darkest * interiors.mottling(dice, grains)
    return _tinted(dice, picture.clip(0.03) * (1 - lines), None, contrast), 0.7 * contrast


def orientation_contrast(dice: Dice, grains: Polycrystal) -> Rendered:
    """A shade or a colour for each grain: polarised light, tint etching or channelling."""
    contrast = dice.log_between(0.06, 0.22)
    is_coloured = dice.chance(0.65)
    axes = dice.normals(3, 3) if is_coloured else np.ones((1, 3), np.float32)
    if is_coloured:
        axes[0] = 1 + 0.4 * axes[0]
        axes[1:] -= axes[1:].mean(axis=1, keepdims=True)
        axes[1:] *= np.array([[dice.log_between(0.3, 1.5)], [dice.log_between(0.05, 0.8)]])
    shades = dice.normals(grains.count, len(axes))[grains.labels]

    for texture, chance, most in (
        (interiors.gradients, 0.7, 0.45),
        (interiors.subgrains, 0.45, 0.35),
        (interiors.streaks, 0.4, 0.4),
    ):
        if dice.chance(chance):
            direction = dice.normals(grains.count, len(axes))[grains.labels]
            shades += dice.between(0.05, most) * texture(dice, grains)[..., None] * direction
    if dice.chance(0.2):
        shades += interiors.twins(dice, grains)[0][..., None] * dice.between(0.3, 1)
    if dice.chance(0.6):
        clouds = dice.rough_noise(1, dice.log_between(2, 10))[..., None]
        shades += dice.log_between(0.04, 0.35) * clouds * dice.normals(len(axes))
    picture = dice.between(0.35, 0.65) + contrast * shades @ axes
    if dice.chance(0.3):
        lines = grooves(dice, grains)[0]
        picture *= 1 + dice.sign(0.25) * dice.between(0.15, 0.8) * lines[..., None]
    return picture, 1.6 * contrast


def surface_relief(dice: Dice, grains: Polycrystal) -> Rendered:
    """Domed grains in an electron microscope: a thermally etched ceramic, or a grown film."""
    reach = grains.diameter * dice.log_between(0.03, 0.3)
    reach = reach * np.exp(dice.between(0, 0.35) * dice.noise(0.4 * grains.diameter))
    slope = np.exp(-grains.distance / reach)
    height = (1 - slope) * reach * np.exp(dice.between(0, 0.4) * grains.grain_normals(dice))
    height += dice.between(0, 3) * grains.grain_normals(dice)
    contrast = dice.between(0.12, 0.4)
    picture = dice.between(0.35, 0.6) + contrast * dice.between(0, 0.7) * _side_lit(dice, height, 1)
    picture += contrast * dice.between(-0.8, 1) * slope  # edges glow, or lie in shadow
    picture += contrast * dice.log_between(0.04, 0.6) * grains.grain_normals(dice)
    if dice.chance(0.5):  # one side of a step glows
        rim = np.exp(-grains.distance / dice.between(1.5, 4))
        is_higher = grains.grain_normals(dice) + grains.segment_normals(dice) > 0.3
        picture += contrast * dice.between(0.3, 1.3) * rim * is_higher
    for texture, chance in (
        (interiors.contours, 0.3),
        (interiors.streaks, 0.3),
        (interiors.gradients, 0.5),
        (interiors.lamellae, 0.12),
    ):
        if dice.chance(chance):
            picture += contrast * dice.between(0.05, 0.3) * texture(dice, grains)
    lines, depth = grooves(dice, grains)
    picture *= 1 + dice.sign(0.12) * lines * dice.between(0.4, 1) * min(2, 0.7 / depth)
    return picture[..., None], contrast


def thin_foil(dice: Dice, grains: Polycrystal) -> Rendered:
    """A film in a transmission microscope, where a few grains diffract and turn dark."""
    darkness = np.exp(dice.between(0.6, 1.3) * grains.grain_normals(dice))
    darkness *= np.exp(dice.between(0, 0.5) * interiors.contours(dice, grains))
    darkness *= np.exp(dice.between(0.05, 0.4) * interiors.gradients(dice, grains))
    if dice.chance(0.4):
        darkness *= np.exp(dice.between(0.2, 0.8) * interiors.twins(dice, grains)[0])
    if dice.chance(0.5):
        darkness *= np.exp(dice.between(0.1, 0.4) * dice.rough_noise(1, 5))
    picture = dice.between(0.6, 0.95) * np.exp(-dice.between(0.12, 0.45) * darkness)
    width = dice.between(1, 3) * np.exp(0.5 * grains.segment_normals(dice))
    fringes = np.exp(-((grains.distance / width) ** 2)) * np.cos(grains.distance * 0.9)
    picture *= 1 - dice.between(0.03, 0.25) * fringes * (0.7 + grains.segment_normals(dice))
    return picture[..., None], 0.17


def lamellar(dice: Dice, grains: Polycrystal) -> Rendered:
    """Colonies of plates, which are the grains, with or without a film between them."""
    contrast = dice.between(0.15, 0.35)
    texture = interiors.lamellae if dice.chance(0.7) else interiors.streaks
    is_resolved = step(grains.grain_normals(dice) + dice.between(0.5, 2.5), 2)
    picture = 0.5 + contrast * dice.between(0.3, 0.9) * is_resolved * texture(dice, grains)
    picture += contrast * dice.between(0.05, 0.6) * grains.grain_normals(dice)
    if dice.chance(0.6):
        lines, depth = grooves(dice, grains)
        film = (lines / depth).clip(0, 1)
        picture = picture * (1 - film) + (0.5 + dice.sign() * dice.between(0.2, 0.45)) * film
    return _tinted(dice, picture, grains, contrast), contrast


def no_network(dice: Dice, grains: Polycrystal) -> Rendered:
    """Noise, particles in a matrix, needles, or plates with no colonies. No grain shows."""
    contrast = dice.between(0.1, 0.5)
    finest = dice.log_between(0.7, 12)
    picture = dice.between(0.3, 0.7) + contrast * dice.log_between(0.02, 0.5) * dice.rough_noise(
        finest, finest * dice.log_between(1, 12)
    )
    choice = dice.between(0, 1)
    if choice < 0.35:
        radius = dice.log_between(1.5, 14)
        cover = blemishes.spots(
            dice, dice.log_between(0.004, 0.06) * (CANVAS / radius) ** 2, radius
        )
        rim = ndimage.morphological_gradient(cover, 3)
        picture += contrast * (dice.between(-1, 1) * cover + dice.between(-1, 1) * rim)
    elif choice < 0.55:
        count, length = round(dice.log_between(20, 500)), dice.log_between(15, 150)
        needles = blemishes.strokes(dice, count, length, dice.log_between(1, 5))
        picture += dice.sign() * contrast * needles
    elif choice < 0.7:
        along, across = np.indices((CANVAS, CANVAS)) + dice.between(0, 25) * dice.noise(60)
        across = across + dice.between(-1, 1) * along
        width = dice.log_between(1, 4)
        plates = dice.noise_at(along / (width * dice.log_between(3, 30)), across / width)
        picture += 0.6 * contrast * np.tanh(2 * plates)
    return _tinted(dice, picture, None, contrast), contrast


def grooves(dice: Dice, grains: Polycrystal, chance_of_gaps: float = 0.5) -> tuple[Field, float]:
    """Return the share of light that etched boundaries take, and how much that usually is."""
    diameter = grains.diameter
    half_width = max(0.5, diameter * dice.log_between(0.008, 0.06))
    unevenness = dice.between(0, 0.55)
    attack = grains.segment_normals(dice) * 0.8 + 0.6 * dice.noise(0.2 * diameter)
    width = half_width * np.exp(unevenness * attack.clip(-2.5, 1.6))
    if dice.chance(0.4):  # a chain of pits or of particles
        width *= np.exp(dice.between(0.1, 0.5) * dice.noise(max(1, 1.2 * half_width)))
    lines = step(width - grains.distance + 0.4, 1 + width * dice.between(0, 1.6))
    lines *= np.minimum(width / 0.7, 1)
    if half_width > 2 and dice.chance(0.3):  # the bottom of a wide groove is bright
        lines *= 1 - dice.between(0.2, 0.9) * step(0.45 * width - 0.5 - grains.distance, 1.5)
    depth = dice.between(0.45, 0.95) if dice.chance(0.7) else dice.log_between(0.12, 0.5)
    lines *= (depth * np.exp(dice.between(0, 0.4) * attack)).clip(0, 0.97)
    if dice.chance(chance_of_gaps):  # stretches that the etchant has all but missed
        gaps = 0.6 * attack + 0.8 * dice.noise(diameter * dice.log_between(0.04, 0.25))
        trace = dice.between(0, 0.25) * dice.chance(0.6)
        lines *= trace + (1 - trace) * step(gaps + dice.between(0.5, 1.8), dice.between(0.2, 1.5))
    return lines, depth * min(1, 0.35 + half_width / 2.2)


def _side_lit(dice: Dice, height: Field, blur: float) -> Field:
    """The slope of a surface towards the light, between -1 and 1."""
    angle = dice.between(0, 2 * math.pi)
    rows, columns = np.gradient(ndimage.gaussian_filter(height, blur))
    slope = math.cos(angle) * rows + math.sin(angle) * columns
    return np.asarray(np.tanh(slope / (2 * slope.std() + 1e-6)))


def _tinted(dice: Dice, picture: Field, grains: Polycrystal | None, contrast: float) -> Field:
    """Add a channel axis, and sometimes the colours of a stain."""
    if dice.chance(0.7):
        return picture[..., None]
    stain = dice.noise(dice.log_between(3, 60))
    if grains is not None and dice.chance(0.6):
        stain = 0.4 * stain + grains.grain_normals(dice)
    colour = dice.normals(3) * dice.log_between(0.02, 0.3) * contrast
    return np.asarray(picture[..., None] * np.exp(stain[..., None] * colour))
