"""Draw a batch of examples, each cut, mirrored and recoloured afresh."""

import numpy as np

from msearch.grains.detect.micrograph.lighting import Floats, Lighting
from msearch.grains.detect.page import Page
from training.pictures.generate import Bytes

#: Examples in a batch, and their side in pixels.
BATCH_SIZE = 8
CROP = 144
#: Share of the examples that are real pictures, if any are given.
TRACED_SHARE = 0.1
#: The step after which this share of the generated examples is of the hard styles.
HARD_AFTER_STEP = 9500
HARD_SHARE = 0.25


def batch(
    generated: list[Bytes], traced: list[Bytes], hard: list[Bytes], step: int
) -> tuple[Floats, Floats, Floats]:
    """Return the pixels, the truth and the valid pixels for one step. They depend on it alone."""
    rng = np.random.default_rng(step)
    examples = []
    for _ in range(BATCH_SIZE):
        source = traced if traced and rng.random() < TRACED_SHARE else generated
        if step > HARD_AFTER_STEP and source is generated and rng.random() < HARD_SHARE:
            source = hard
        examples.append(_varied(source[rng.integers(len(source))], rng))
    pixels, truth, valid = (
        np.stack(part, dtype=np.float32) for part in zip(*examples, strict=True)
    )
    return pixels, truth, valid


def _varied(example: Bytes, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    top, left = rng.integers(len(example) - CROP + 1, size=2)
    example = np.rot90(example[top : top + CROP, left : left + CROP], rng.integers(4))
    values = example[:: rng.choice((-1, 1))] / np.float32(255)
    picture, truth = values[..., :3], values[..., 3:]

    picture = picture[..., rng.permutation(3)] ** np.float32(np.exp(rng.normal(0, 0.3)))
    grey = picture.mean(axis=-1, keepdims=True)
    picture = grey + (picture - grey) * np.exp(rng.normal(0, 0.35)) * (rng.random() > 0.08)
    picture = picture * np.exp(rng.normal(0, 0.12, 3))
    if rng.random() < 0.18:
        picture = -picture
    if rng.random() < 0.3:
        picture = picture + rng.uniform(0, 0.2) * picture.std() * rng.normal(size=grey.shape)

    valid = np.ones((CROP, CROP), bool)
    if rng.random() < 0.1:  # a mask, as of a scale bar or from the user
        (top, bottom), (left, right) = np.sort(rng.integers(-CROP // 2, CROP, (2, 2))).clip(0)
        valid[top:bottom, left:right] = False
    pixels = Lighting.of(Page(picture, valid)).evened(np.s_[:, :])
    gain = np.exp(rng.normal(0, 0.15))
    return pixels * gain, np.moveaxis(truth, -1, 0), valid[None].astype(np.float32)
