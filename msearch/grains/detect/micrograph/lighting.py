"""Even out the brightness and the contrast of a page, which is how the network sees every one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from msearch.grains.detect.page import Box, Page

# The network was trained with these numbers, so a change to one calls for new weights.

#: Side, in pixels, of the blocks in which light is measured.
_BLOCK = 16
#: Sigma, in blocks, of the neighbourhood that sets the light at a pixel: over a grain each way.
_NEIGHBOURHOOD = 2.5
#: Share of the page's median variance that is added everywhere, so that blank parts stay faint.
_VARIANCE_FLOOR = 0.1
#: Evened values approach this many standard deviations, and never reach it.
SATURATION = 3
#: Channels that the network takes. A grey page fills them all alike.
_CHANNELS = 3

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Lighting:
    """The light around each block of a page.

    Attributes
    ----------
    page : Page
        The page that was measured.
    mean : ndarray, shape (channel, block row, block column)
        The local mean of each channel.
    gain : ndarray, shape (block row, block column)
        One over the local standard deviation.
    """

    page: Page
    mean: Floats
    gain: Floats

    @classmethod
    def of(cls, page: Page) -> "Lighting":
        """Measure the light on the valid pixels of a page."""
        strips = [
            _block_moments(page[top : top + _BLOCK, :]) for top in range(0, len(page.valid), _BLOCK)
        ]
        count, total, squares = (np.stack(each, axis=-2) for each in zip(*strips, strict=True))
        weight = np.maximum(_blurred(count), np.finfo(np.float32).tiny)
        mean = _blurred(total) / weight
        deviations = (squares - 2 * mean * total + count * mean**2).mean(axis=0).clip(0)
        variance = _blurred(deviations) / weight
        if variance.any():
            variance += _VARIANCE_FLOOR * np.median(variance[variance > 0])
        else:
            variance += 1
        return cls(page, mean.astype(np.float32), (variance**-0.5).astype(np.float32))

    def evened(self, box: Box) -> Floats:
        """Return a part of the page with shape (3, y, x). Invalid pixels are 0, the local mean."""
        part = self.page[box]
        values = np.moveaxis(part.values, -1, 0) - self._at_pixels(self.mean, box)
        values *= self._at_pixels(self.gain, box) * part.valid
        values /= 1 + np.abs(values) / SATURATION
        return np.broadcast_to(values, (_CHANNELS, *part.valid.shape)).astype(np.float32)

    def _at_pixels(self, blocks: Floats, box: Box) -> Floats:
        """Return values of blocks, interpolated linearly to the pixels in a box."""
        for axis, side in ((-1, box[1]), (-2, box[0])):
            pixels = np.arange(*side.indices(self.page.valid.shape[axis]))
            position = ((pixels + 0.5) / _BLOCK - 0.5).clip(0, blocks.shape[axis] - 1)
            before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
            share = (position - before).astype(np.float32)
            low, high = blocks.take(before, axis), blocks.take(after, axis)
            blocks = low + (high - low) * (share if axis == -1 else share[:, None])
        return blocks


def _block_moments(strip: Page) -> list[NDArray[np.float64]]:
    """Return the count of valid pixels in each block of a row, and their sums and squares."""
    values = np.moveaxis(strip.values, -1, 0).astype(np.float64, order="C") * strip.valid
    starts = np.arange(0, values.shape[-1], _BLOCK)
    return [
        np.add.reduceat(each.sum(axis=-2, dtype=np.float64), starts, axis=-1)
        for each in (strip.valid, values, values**2)
    ]


def _blurred(blocks: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the weighted sum over each block's neighbourhood."""
    blurred: NDArray[np.float64] = ndimage.gaussian_filter(
        blocks, _NEIGHBOURHOOD, mode="constant", axes=(-2, -1)
    )
    return blurred
