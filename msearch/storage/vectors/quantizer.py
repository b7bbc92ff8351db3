"""Embeddings as FAISS codes: the number of an inverted list, and then a byte a dimension.

Nothing is trained. The lists and the ranges follow from the window's size alone, so a code never
depends on what else an index holds, or on the order in which it was added.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import product
from typing import Any

import faiss
import numpy as np
from numpy.typing import NDArray

from msearch.windows.features import embedding
from msearch.windows.features.embedding import Vectors
from msearch.windows.packing import Packed

VERSION = 1

Codes = NDArray[np.uint8]

_DENSITIES = np.linspace(0.02, 0.53, 16)
_SIGNED = 6  # modes after the first, by whose signs the windows of one density are dealt to lists
_TYPICAL, _EXTREME = 0.9, 12  # sizes of a mode about its mean, before it is weighted

LISTS = len(_DENSITIES) * 2**_SIGNED


def encode(windows: Packed) -> Codes:
    with one_thread():
        codes: Codes = _codec(windows.shape[1]).sa_encode(embedding.embed(windows))
    return codes


def decode(codes: Codes, width: int) -> Vectors:
    with one_thread():
        vectors: Vectors = _codec(width).sa_decode(codes)
    return vectors


def code_size(width: int) -> int:
    return int(_codec(width).sa_code_size())


def searchable(codes: Codes, width: int) -> Any:
    """A FAISS index whose ids are the codes' positions."""
    index, ids = _empty_index(width), np.arange(len(codes))  # older FAISS would free a temporary
    index.add_sa_codes(codes, ids)
    return index


@contextmanager
def one_thread() -> Iterator[None]:
    """Callers bring their own threads, and FAISS's would only contend with them."""
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(before)


def _empty_index(width: int) -> Any:
    filled, weights = embedding.of_filled_window(width), embedding.weights(width)
    kind = faiss.ScalarQuantizer.QT_8bit
    index = faiss.IndexIVFScalarQuantizer(_centres(width), len(weights), LISTS, kind)
    index.by_residual, index.is_trained = False, True
    least, span = np.minimum(filled, 0) - _EXTREME * weights, abs(filled) + 2 * _EXTREME * weights
    faiss.copy_array_to_vector(np.concatenate([least, span], dtype=np.float32), index.sq.trained)
    return index


_codec = cache(_empty_index)


@cache
def _centres(width: int) -> Any:
    filled, weights = embedding.of_filled_window(width), embedding.weights(width)
    signs = np.zeros((2**_SIGNED, len(weights)))
    signs[:, 1 : 1 + _SIGNED] = list(product((-1, 1), repeat=_SIGNED))
    centres = _DENSITIES[:, None, None] * filled + _TYPICAL * signs * weights
    index = faiss.IndexFlatL2(len(weights))
    index.add(centres.reshape(LISTS, -1))
    return index
