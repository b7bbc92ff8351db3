"""Measure how strongly each pixel of a micrograph suggests a boundary.

Etched boundaries show as lines, which a Hessian ridge filter finds. Grains that differ in colour
or brightness show as steps, which the gradient finds. A filter's *response* becomes *evidence*
when it is divided by a threshold that follows the picture's own noise.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from msearch.grains.boundary import Mask
from msearch.grains.detect.micrograph import parameters
from msearch.grains.detect.page import Page, tiles

#: The sign of the curvature of brightness across a dark line, and across a bright one.
_DARK = 1
_BRIGHT = -1

#: A pixel of a shrunken page is valid if over this share of what it covers was: a majority.
_MIN_VALID_SHARE = 0.5

FloatImage = NDArray[np.float32]

#: What marks the boundaries in a micrograph.
Cue = Literal["dark lines", "bright lines", "contrast"]


@dataclass(frozen=True, eq=False)
class WorkingPage:
    """A page at the resolution that suits one smoothing scale.

    Attributes
    ----------
    page : Page
        The picture, shrunk if the scale is coarse.
    sigma : float
        The smoothing scale, in the pixels of `page`.
    """

    page: Page
    sigma: float

    @classmethod
    def of(cls, page: Page, sigma: float) -> "WorkingPage":
        """Return the page shrunk until `sigma`, in its own pixels, is at most `WORKING_SIGMA`."""
        zoom = min(1, parameters.WORKING_SIGMA / sigma)
        if zoom == 1:
            return cls(page, sigma)
        rows, columns = (max(1, round(side * zoom)) for side in page.valid.shape)
        channels = [_resize(channel, rows, columns) for channel in np.moveaxis(page.values, -1, 0)]
        valid = _resize(page.valid, rows, columns) > _MIN_VALID_SHARE
        return cls(Page(np.dstack(channels), valid), parameters.WORKING_SIGMA)


class _Curvature(NamedTuple):
    """The Hessian of the smoothed brightness at each pixel, times sigma².

    Attributes
    ----------
    mean : ndarray, shape (y, x)
        The mean of its two eigenvalues.
    anisotropy : ndarray, shape (y, x)
        Half their difference.
    aligned_anisotropy : ndarray, shape (y, x)
        The same for the Hessian averaged over the neighbourhood. It is large only where the
        curvature keeps its direction.
    """

    mean: FloatImage
    anisotropy: FloatImage
    aligned_anisotropy: FloatImage


def cue_of(working: WorkingPage) -> Cue:
    """Return what marks the boundaries.

    Lines curve the brightness more one way than the other, and steps curve it both ways alike.
    """
    valid = working.page.valid
    curvature = _curvature(working.page.brightness(), working.sigma)
    dark = _clear_response(_ridge_response(curvature, _DARK)[valid])
    bright = _clear_response(_ridge_response(curvature, _BRIGHT)[valid])
    if dark > parameters.MIN_LINE_RESPONSE_RATIO * bright:
        return "dark lines"
    if bright > parameters.MIN_LINE_RESPONSE_RATIO * dark:
        return "bright lines"
    return "contrast"


def evidence_of(working: WorkingPage, cue: Cue) -> FloatImage:
    """Return the evidence of a boundary at each pixel, scaled so that 1 is just enough for one."""
    if cue == "contrast":
        return _contrast_evidence(working.page, working.sigma)
    return _line_evidence(working.page, working.sigma, _DARK if cue == "dark lines" else _BRIGHT)


# Lines


def _line_evidence(page: Page, sigma: float, sign: int) -> FloatImage:
    """Return the evidence of lines, with `sign` either `_DARK` or `_BRIGHT`."""
    response = np.empty(page.valid.shape, np.float32)
    for tile, padded, inner in tiles(response.shape, parameters.FILTER_TILE_MARGIN):
        values = page.values[padded].astype(np.float32)
        response[tile] = _line_response(values, sigma, sign)[inner]
    response /= _local_strength(response, page.valid, sigma)
    response /= _threshold(response, page.valid, parameters.LINE_THRESHOLD)
    return response


def _line_response(values: FloatImage, sigma: float, sign: int) -> FloatImage:
    """Return the response to lines in brightness, and to steps in hue, of (y, x, channel) values.

    Steps in brightness need no term of their own, as the ridge filter responds to them too.
    """
    brightness = values.mean(axis=-1)
    curvature = _curvature(brightness, sigma)
    # A pit is curved in every direction. Undamped, a chain of them would pass for a line.
    pits = ndimage.gaussian_filter(
        np.maximum(sign * curvature.mean - curvature.anisotropy, 0),
        parameters.PIT_RESPONSE_SIGMAS * sigma,
    )
    ridges = _ridge_response(curvature, sign)
    response: FloatImage = np.maximum(ridges - parameters.PIT_RESPONSE_WEIGHT * pits, 0)
    if values.shape[-1] > 1:
        hue_steps = _step_response(values - brightness[..., None], sigma)
        response = np.hypot(response, parameters.HUE_STEP_WEIGHT * hue_steps)
    return response


def _curvature(brightness: FloatImage, sigma: float) -> _Curvature:
    """Return the curvature of the smoothed brightness, by finite differences."""
    smooth = np.pad(ndimage.gaussian_filter(brightness, sigma) * sigma**2, 1, mode="edge")
    yy = smooth[2:, 1:-1] + smooth[:-2, 1:-1] - 2 * smooth[1:-1, 1:-1]
    xx = smooth[1:-1, 2:] + smooth[1:-1, :-2] - 2 * smooth[1:-1, 1:-1]
    xy = (smooth[2:, 2:] + smooth[:-2, :-2] - smooth[2:, :-2] - smooth[:-2, 2:]) / 4
    half_difference = (yy - xx) / 2
    alignment_sigma = parameters.ALIGNMENT_SIGMAS * sigma
    return _Curvature(
        mean=(yy + xx) / 2,
        anisotropy=np.hypot(half_difference, xy),
        aligned_anisotropy=np.hypot(
            ndimage.gaussian_filter(half_difference, alignment_sigma),
            ndimage.gaussian_filter(xy, alignment_sigma),
        ),
    )


def _ridge_response(curvature: _Curvature, sign: int) -> FloatImage:
    """Return the curvature across a line, where that keeps its direction. Around a pit it turns."""
    across = sign * curvature.mean + curvature.anisotropy
    along = sign * curvature.mean - curvature.anisotropy
    excess = np.maximum(across - parameters.ALONG_CURVATURE_WEIGHT * np.maximum(along, 0), 0)
    # A geometric mean of two terms that each equal `across` on a straight line.
    response: FloatImage = np.sqrt(excess * 2 * curvature.aligned_anisotropy)
    return response


def _local_strength(response: FloatImage, valid: Mask, sigma: float) -> FloatImage:
    """Return how strong the lines near each pixel are, relative to those of the whole page.

    Etching and lighting vary over a field of view. Strength is the mean response weighted by
    itself, so that it depends little on how many lines there are.
    """
    response = response * valid
    cell_side = parameters.LOCAL_STRENGTH_CELL_SIGMAS * sigma
    rows, columns = (max(1, round(side / cell_side)) for side in response.shape)

    def local_mean(image: FloatImage) -> FloatImage:
        cells: FloatImage = ndimage.gaussian_filter(
            _resize(image, rows, columns), parameters.LOCAL_STRENGTH_SMOOTHING
        )
        return cells

    means = local_mean(response)
    mean_squares = local_mean(response**2)
    if not means.any():
        return np.ones_like(response)
    overall_strength = mean_squares.sum() / means.sum()
    prior = parameters.LOCAL_STRENGTH_PRIOR * means.mean()
    strength = (mean_squares / overall_strength + prior) / (means + prior)
    return _resize(strength**parameters.LOCAL_STRENGTH_EXPONENT, *response.shape)


# Contrast between grains


def _contrast_evidence(page: Page, sigma: float) -> FloatImage:
    """Return the evidence of steps in colour or brightness."""
    whitening = _whitening_matrix(page.excerpt(parameters.WHITENING_EXCERPT_SIDE), sigma)
    response = np.empty(page.valid.shape, np.float32)
    for tile, padded, inner in tiles(response.shape, parameters.FILTER_TILE_MARGIN):
        values = page.values[padded].astype(np.float32) @ whitening
        response[tile] = _step_response(_despeckle(values, sigma), sigma)[inner]
    response /= _threshold(response, page.valid, parameters.CONTRAST_THRESHOLD)
    return response


def _whitening_matrix(page: Page, sigma: float) -> NDArray[np.float32]:
    """Return the matrix that mixes channels so that the texture in grains is as strong in each."""
    # The shape is (direction, pixel, channel).
    gradients = np.stack(_gradients(page.values.astype(np.float32), sigma))[:, page.valid]
    steepness = (gradients**2).sum(axis=(0, 2))
    is_interior = steepness <= np.quantile(steepness, parameters.GRAIN_INTERIOR_QUANTILE)
    texture = np.concatenate(gradients[:, is_interior]).astype(float)
    variances, axes = np.linalg.eigh(texture.T @ texture)
    relative_variances = variances / (variances.max() or 1)
    matrix = axes / np.sqrt(relative_variances + parameters.WHITENING_VARIANCE_FLOOR)
    return np.asarray(matrix, np.float32)


def _despeckle(values: FloatImage, sigma: float) -> FloatImage:
    """Return (y, x, channel) values after a median filter along y, and then one along x.

    This takes out pits and scratches, and leaves steps where they are.
    """
    radius = round(parameters.MEDIAN_RADIUS_SIGMAS * sigma)
    along_y = _median_along_rows(values.swapaxes(0, 1), radius).swapaxes(0, 1)
    return _median_along_rows(along_y, radius)


def _median_along_rows(values: FloatImage, radius: int) -> FloatImage:
    """Return the running median along each row of (row, column, channel) values."""
    # The rows are padded and joined into one, for which SciPy has a much quicker method.
    rows = np.pad(np.moveaxis(values, -1, 0), ((0, 0), (0, 0), (radius, radius)), mode="edge")
    medians = ndimage.median_filter(rows.ravel(), 2 * radius + 1).reshape(rows.shape)
    unpadded: FloatImage = medians[..., radius : radius + values.shape[1]]
    return np.moveaxis(unpadded, 0, -1)


def _step_response(values: FloatImage, sigma: float) -> FloatImage:
    """Return the change of colour in the direction of greatest change (Di Zenzo's gradient)."""
    down, across = _gradients(values, sigma)
    yy = np.einsum("yxc,yxc->yx", down, down)
    xx = np.einsum("yxc,yxc->yx", across, across)
    xy = np.einsum("yxc,yxc->yx", down, across)
    response: FloatImage = sigma * np.sqrt((yy + xx) / 2 + np.hypot((yy - xx) / 2, xy))
    return response


def _gradients(values: FloatImage, sigma: float) -> tuple[FloatImage, FloatImage]:
    """Return the derivatives along y and along x of smoothed (y, x, channel) values."""
    down = ndimage.gaussian_filter(values, sigma, order=(1, 0), axes=(0, 1))
    across = ndimage.gaussian_filter(values, sigma, order=(0, 1), axes=(0, 1))
    return down, across


# Helpers for both cues


def _threshold(response: FloatImage, valid: Mask, rule: parameters.ThresholdRule) -> float:
    """Return the least response that a boundary has, on average along its length."""
    responses = response[valid]
    clear = max(
        _clear_response(responses), float(responses.mean()) * parameters.MIN_CLEAR_OVER_MEAN
    )
    noise = 0.0
    if responses.any():
        noise = float(np.quantile(responses[responses > 0], parameters.NOISE_QUANTILE))
    threshold: float = min(
        np.hypot(rule.noise_multiple * noise, rule.min_clear_share * clear),
        rule.max_clear_share * clear,
    )
    return threshold or 1.0  # it is 0 if nothing responds


def _clear_response(responses: FloatImage) -> float:
    """Return the response that is typical of clear boundaries."""
    return float(np.quantile(responses, parameters.CLEAR_BOUNDARY_QUANTILE))


def _resize(channel: NDArray[np.generic], rows: int, columns: int) -> FloatImage:
    """Return one (y, x) channel resampled bilinearly to a new shape."""
    image = Image.fromarray(channel.astype(np.float32))
    return np.asarray(image.resize((columns, rows), Image.Resampling.BILINEAR))
