"""What people would identify a material by instead: a vector for each window, and a classifier."""

from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import Windows

Vectors = NDArray[np.float64]

NETWORK = "microsoft/resnet-50"
_COMPONENTS = 64
_REACH = 20  # px


@cache
def descriptors() -> dict[str, Callable[[Windows], Vectors]]:
    found = {"Mean grain size": grain_size, "Two-point statistics, PCA": two_point}
    if find_spec("transformers") and find_spec("torch"):
        return found | {"ResNet-50, PCA": network}
    print(f"Leaving out {NETWORK}: it needs `.venv/bin/pip install torch transformers`.")
    return dict(found)


def grain_size(windows: Windows) -> Vectors:
    """Boundary density, to which the mean intercept is inversely proportional."""
    density: Vectors = windows.mean(axis=(1, 2))[:, None]
    return density


def two_point(windows: Windows) -> Vectors:
    """The autocorrelation of boundary pixels at every offset within reach."""

    def pairs(stack: NDArray[Any]) -> Vectors:
        shape = (windows.shape[1] + _REACH,) * 2
        every = np.fft.irfft2(np.abs(np.fft.rfft2(stack, shape)) ** 2, shape)
        return np.roll(every, _REACH, -1)[:, : _REACH + 1, : 2 * _REACH + 1].reshape(len(stack), -1)

    return pairs(windows) / pairs(np.ones_like(windows[:1]))


def network(windows: Windows) -> Vectors:
    """The pooled last layer, for dark boundaries on white at twice the size."""
    import torch

    pictures = np.kron(~windows, np.ones((1, 2, 2), np.float32))[:, None]
    mean, deviation = np.reshape([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], (2, 3, 1, 1))
    with torch.inference_mode():
        batch = torch.from_numpy((pictures - mean) / deviation).bfloat16()
        pooled = _resnet()(batch.contiguous(memory_format=torch.channels_last)).pooler_output
    return np.asarray(pooled.flatten(1).float(), np.float64)


@cache
def _resnet() -> Any:
    from transformers import AutoModel

    return AutoModel.from_pretrained(NETWORK).eval().bfloat16()


def classify(stored: list[Vectors], queries: list[Vectors]) -> dict[str, NDArray[np.intp]]:
    """The material whose mean is nearest each query's: plainly, and by linear discriminant."""
    everything = np.concatenate(stored)
    basis = np.linalg.eigh(np.atleast_2d(np.cov(everything.T)))[1][:, -_COMPONENTS:]
    means, asked = (
        np.array([each.mean(axis=0) for each in sets]) @ basis for sets in (stored, queries)
    )
    within = np.atleast_2d(np.cov((np.concatenate([s - s.mean(axis=0) for s in stored]) @ basis).T))
    gaps = asked[:, None] - means
    return {
        "nearest mean": (gaps**2).sum(axis=-1).argmin(axis=1),
        "discriminant": (gaps @ np.linalg.pinv(within) * gaps).sum(axis=-1).argmin(axis=1),
    }
