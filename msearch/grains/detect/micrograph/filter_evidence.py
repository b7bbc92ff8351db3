"""How strongly each pixel of a micrograph suggests a boundary."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from msearch.grains.boundary import Mask
from msearch.grains.detect.page import Page, tiles

FloatImage = NDArray[np.float32]
Cue = Literal["dark lines", "bright lines", "contrast"]

WORKING_SCALE = 1.4  # px; a picture whose detail is coarser is shrunk until it is this

_LOPSIDED = 1.25  # dark over bright response, which is 1 for a step and 2.2 for a dark line
_SAMPLE = 768  # px


@dataclass(frozen=True)
class _Threshold:
    """The least evidence that a boundary has, on average along its length."""

    noise: float
    """Times the evidence inside grains."""
    least: float
    """Times that on clear boundaries: a clean picture still has stains and JPEG ripples."""
    most: float
    """Times the same: among fine grains, what passes for noise is mostly boundaries."""


# Grooves are all of much the same depth, but two grains can differ by any amount.
_FOR_LINES = _Threshold(noise=2.2, least=0.27, most=0.46)
_FOR_CONTRAST = _Threshold(noise=2.5, least=0.07, most=0.52)


@dataclass(frozen=True, eq=False)
class View:
    """A page at the resolution that suits one scale."""

    page: Page
    scale: float
    """The standard deviation of the smoothing, in this page's pixels."""

    @classmethod
    def of(cls, page: Page, scale: float) -> "View":
        zoom = min(1, WORKING_SCALE / scale)
        if zoom == 1:
            return cls(page, scale)
        rows, columns = (max(1, round(side * zoom)) for side in page.valid.shape)
        channels = [_resized(each, rows, columns) for each in np.moveaxis(page.values, -1, 0)]
        return cls(
            Page(np.dstack(channels), _resized(page.valid, rows, columns) > 0.5), WORKING_SCALE
        )


def cue_of(view: View) -> Cue:
    """Lines curve the shade more one way than the other, and steps both ways alike."""
    curvature = _curvature(view.page.values.mean(axis=-1, dtype=np.float32), view.scale)
    dark, bright = (_clear(_ridges(*curvature, sign)[view.page.valid]) for sign in (1, -1))
    if dark > _LOPSIDED * bright:
        return "dark lines"
    return "bright lines" if bright > _LOPSIDED * dark else "contrast"


def evidence_of(view: View, cue: Cue) -> FloatImage:
    """Scaled so that 1 is just enough for a boundary."""
    page, scale = view.page, view.scale
    mixing = _whitening(page.sample(_SAMPLE), scale) if cue == "contrast" else None
    evidence = np.empty(page.valid.shape, np.float32)
    for tile, padded, inner in tiles(evidence.shape, margin=20):
        values = page.values[padded].astype(np.float32)
        if mixing is None:
            evidence[tile] = _lines(values, scale, 1 if cue == "dark lines" else -1)[inner]
        else:
            evidence[tile] = _steps(_despeckled(values @ mixing, scale), scale)[inner]
    if cue != "contrast":
        evidence /= _depth(evidence, page.valid, scale)
    evidence /= _threshold(evidence, page.valid, _FOR_CONTRAST if cue == "contrast" else _FOR_LINES)
    return evidence


def _depth(evidence: FloatImage, valid: Mask, scale: float) -> FloatImage:
    """How strong the lines are hereabouts against overall, as etch and light vary over a field."""
    seen = evidence * valid
    coarse = [max(1, round(side / (15 * scale))) for side in seen.shape]
    total, squares = (
        ndimage.gaussian_filter(_resized(each, *coarse), 2) for each in (seen, seen**2)
    )
    if not total.any():
        return np.ones_like(evidence)
    overall, prior = squares.sum() / total.sum(), 0.1 * total.mean()
    return _resized(((squares / overall + prior) / (total + prior)) ** 0.8, *seen.shape)


def _threshold(evidence: FloatImage, valid: Mask, rule: _Threshold) -> float:
    seen = evidence[valid]
    clear = max(_clear(seen), float(seen.mean()) * 2)  # boundaries may cover under 5%
    noise = float(np.quantile(seen[seen > 0], 0.35)) if seen.any() else 0
    return min(np.hypot(rule.noise * noise, rule.least * clear), rule.most * clear) or 1.0


def _clear(evidence: FloatImage) -> float:
    return float(np.quantile(evidence, 0.95))


def _lines(values: FloatImage, scale: float, sign: int) -> FloatImage:
    """Lines in the shade, which also answer to its steps, and steps in the hue."""
    shade = values.mean(axis=-1)
    mean, spread, aligned = _curvature(shade, scale)
    # A pit curves the shade both ways. A chain of them would pass for a line.
    pits = ndimage.gaussian_filter(np.maximum(sign * mean - spread, 0), 3 * scale)
    lines: FloatImage = np.maximum(_ridges(mean, spread, aligned, sign) - 3 * pits, 0)
    if values.shape[-1] > 1:
        lines = np.hypot(lines, 0.3 * _steps(values - shade[..., None], scale))
    return lines


def _curvature(shade: FloatImage, scale: float) -> tuple[FloatImage, FloatImage, FloatImage]:
    """The Hessian's mean eigenvalue, half their difference, and the same averaged nearby."""
    z = np.pad(ndimage.gaussian_filter(shade, scale) * scale**2, 1, mode="edge")
    down = z[2:, 1:-1] + z[:-2, 1:-1] - 2 * z[1:-1, 1:-1]
    across = z[1:-1, 2:] + z[1:-1, :-2] - 2 * z[1:-1, 1:-1]
    parts = (down - across) / 2, (z[2:, 2:] + z[:-2, :-2] - z[2:, :-2] - z[:-2, 2:]) / 4
    nearby = [ndimage.gaussian_filter(each, 1.5 * scale) for each in parts]
    return (down + across) / 2, np.hypot(*parts), np.hypot(*nearby)


def _ridges(mean: FloatImage, spread: FloatImage, aligned: FloatImage, sign: int) -> FloatImage:
    """The curvature across a line, where it keeps its direction, as around a pit it does not."""
    across, along = sign * mean + spread, sign * mean - spread
    ridges: FloatImage = np.sqrt(np.maximum(across - np.maximum(along, 0) / 2, 0) * 2 * aligned)
    return ridges


def _steps(values: FloatImage, scale: float) -> FloatImage:
    """The change of colour in the direction in which it is greatest (Di Zenzo's gradient)."""
    down, across = _slopes(values, scale)
    pairs = (down, down), (across, across), (down, across)
    yy, xx, xy = (np.einsum("yxc,yxc->yx", *pair) for pair in pairs)
    steps: FloatImage = scale * np.sqrt((yy + xx) / 2 + np.hypot((yy - xx) / 2, xy))
    return steps


def _despeckled(values: FloatImage, scale: float) -> FloatImage:
    """A median along each axis takes out pits and scratches, and leaves steps where they are."""
    reach = round(2 * scale)
    for _ in "yx":
        values = values.swapaxes(0, 1)
        # As one long row, for which SciPy has a much quicker method.
        rows = np.pad(np.moveaxis(values, -1, 0), ((0, 0), (0, 0), (reach, reach)), mode="edge")
        medians = ndimage.median_filter(rows.ravel(), 2 * reach + 1).reshape(rows.shape)
        values = np.moveaxis(medians[..., reach : reach + values.shape[1]], 0, -1)
    return values


def _slopes(values: FloatImage, scale: float) -> list[FloatImage]:
    return [
        ndimage.gaussian_filter(values, scale, order, axes=(0, 1)) for order in ((1, 0), (0, 1))
    ]


def _whitening(page: Page, scale: float) -> FloatImage:
    """Mixes the channels so that the texture inside grains is equally strong in each."""
    slopes = np.stack(_slopes(page.values.astype(np.float32), scale))[:, page.valid]
    steepness = (slopes**2).sum(axis=(0, 2))
    gentle = np.concatenate(slopes[:, steepness <= np.quantile(steepness, 0.7)]).astype(float)
    variances, axes = np.linalg.eigh(gentle.T @ gentle)
    shares = variances / (variances.max() or 1)
    return np.asarray(axes / np.sqrt(shares + 0.05), np.float32)


def _resized(channel: NDArray[np.generic], rows: int, columns: int) -> FloatImage:
    image = Image.fromarray(channel.astype(np.float32))
    return np.asarray(image.resize((columns, rows), Image.Resampling.BILINEAR))
