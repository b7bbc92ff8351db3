"""Two usual ways to classify micrographs, for `identify` to be measured against."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from safetensors.numpy import load
from skimage.feature import local_binary_pattern

from benchmarks.micrographs import Micrograph
from msearch.common.onnx_models import Model
from msearch.windows.appearance import graph, network

Vector = NDArray[np.float64]

_SIDE = 224
_BLOCKS = 6
_MEAN, _SPREAD = np.array([0.485, 0.456, 0.406]), np.array([0.229, 0.224, 0.225])
_PATTERN_RINGS = ((8, 1), (16, 2), (24, 3))
_PATTERN_SIDE = 640


@cache
def binary_patterns(picture: Micrograph) -> Vector:
    """Histograms of uniform local binary patterns, at three radii."""
    grey = _image(picture).convert("L")
    grey.thumbnail((_PATTERN_SIDE, _PATTERN_SIDE))
    histograms = []
    for points, radius in _PATTERN_RINGS:
        patterns = local_binary_pattern(np.asarray(grey), points, radius, "uniform").astype(int)
        histograms.append(np.bincount(patterns.ravel(), minlength=points + 2) / patterns.size)
    vector: Vector = np.sqrt(np.concatenate(histograms))
    return vector


@cache
def network_alone(picture: Micrograph) -> Vector:
    """The mean and spread of the same network's tokens, for the whole picture at 224² px."""
    colours = np.asarray(_image(picture).resize((_SIDE, _SIDE), Image.Resampling.BICUBIC)) / 255
    pixels = ((colours - _MEAN) / _SPREAD).transpose(2, 0, 1)[None].astype(np.float32)
    tokens = _whole_picture_network().run(pixels)[0, 1:].astype(np.float64)
    return np.concatenate([tokens.mean(axis=0), tokens.std(axis=0)])


def classify(
    describe: Callable[[Micrograph], Vector],
    stored: Sequence[Micrograph],
    asked: Sequence[Micrograph],
) -> list[str]:
    """Name each picture's material by ridge regression on standardised features."""
    known, unknown = (np.array([describe(each) for each in side]) for side in (stored, asked))
    mean, spread = known.mean(axis=0), known.std(axis=0) + 1e-9
    known, unknown = (known - mean) / spread, (unknown - mean) / spread
    names = sorted({each.material for each in stored})
    targets = np.array([[each.material == name for name in names] for each in stored], float)
    shares = targets.mean(axis=0)
    dual = np.linalg.solve(known @ known.T + np.eye(len(known)), targets - shares)
    return [names[best] for best in (unknown @ known.T @ dual + shares).argmax(axis=1)]


def _image(picture: Micrograph) -> Image.Image:
    assert picture.structure._picture
    return Image.fromarray(picture.structure._picture.values.squeeze()).convert("RGB")


@cache
def _whole_picture_network() -> Model:
    def to_onnx(content: bytes) -> bytes:
        return graph.assemble(load(content), _SIDE, _BLOCKS)

    return Model(network.open_network().path, network.SHA_256, "the baseline", "", to_onnx)
