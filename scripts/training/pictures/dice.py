"""Random numbers and random fields on the canvas."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

#: Side of a finished picture, in its own pixels.
SIDE = 176
#: Pixels of the canvas along one pixel of the finished picture.
OVERSAMPLING = 2
CANVAS = SIDE * OVERSAMPLING
#: Side of the periodic fields that noise is cut from.
_FIELD_SIDE = 1024

Field = NDArray[Any]

#: The row and the column of each pixel of the canvas.
Y, X = np.indices((CANVAS, CANVAS), np.float32)


class Dice:
    """A seeded source of everything that is random in one picture."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def log_between(self, low: float, high: float) -> float:
        """Each doubling between the two is equally likely."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def sign(self, positive: float = 0.5) -> int:
        return 1 if self.chance(positive) else -1

    def normals(self, *shape: int) -> Field:
        return self.rng.standard_normal(shape, np.float32)

    def uniforms(self, *shape: int) -> Field:
        return self.rng.random(shape, np.float32)

    def noise(self, sigma: float) -> Field:
        """A field of unit variance, blurred by about `sigma`."""
        top, left = self.rng.integers(_FIELD_SIDE - CANVAS, size=2)
        field = _periodic_noise(_half_octave(sigma))[top : top + CANVAS, left : left + CANVAS]
        return self.sign() * field[:: self.sign(), :: self.sign()]

    def rough_noise(self, finest: float, coarsest: float) -> Field:
        """A field of unit variance, with detail at three scales from `finest` to `coarsest`."""
        sigmas = np.geomspace(finest, max(finest, coarsest), 3)
        weights = self.uniforms(3) + 0.2
        weights /= np.linalg.norm(weights)
        return np.asarray(sum(w * self.noise(s) for w, s in zip(weights, sigmas, strict=True)))

    def noise_at(self, rows: Field, columns: Field) -> Field:
        """Noise of unit variance and unit blur, at any coordinates."""
        sigma = 4
        top, left = self.rng.integers(_FIELD_SIDE, size=2)
        rows = ((sigma * rows).astype(np.int32) + top) % _FIELD_SIDE
        columns = ((sigma * columns).astype(np.int32) + left) % _FIELD_SIDE
        return np.asarray(_periodic_noise(_half_octave(sigma))[rows, columns])


def step(values: Field, softness: float | Field = 1.0) -> Field:
    """A ramp from 0 to 1 that is `softness` wide, and is a half where the values are 0."""
    return np.asarray(np.clip(values / softness + 0.5, 0, 1))


def _half_octave(sigma: float) -> int:
    return round(2 * math.log2(min(max(sigma, 0.5), 128)))


@cache
def _periodic_noise(half_octave: int) -> Field:
    white = np.random.default_rng(half_octave + 10).standard_normal((_FIELD_SIDE, _FIELD_SIDE))
    frequency = np.hypot(fft.fftfreq(_FIELD_SIDE)[:, None], fft.rfftfreq(_FIELD_SIDE))
    blur = np.exp(-2 * (np.pi * 2 ** (half_octave / 2) * frequency) ** 2)
    field = fft.irfft2(fft.rfft2(white) * blur)
    return np.asarray((field - field.mean()) / field.std(), np.float32)
