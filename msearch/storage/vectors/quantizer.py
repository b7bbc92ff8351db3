"""Turns embeddings into FAISS codes: the number of an inverted list, and then a byte a mode.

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

#: The version of the codes. Cache files of another version are made again.
VERSION = 1

# These decide the codes, so raise `VERSION` with any change. Origin: not recorded.

#: Boundary densities at the centres of the inverted lists, as shares of a window's pixels.
_DENSITIES = np.linspace(0.02, 0.53, 16)
#: Number of modes, after the first, by whose signs the windows of one density are dealt to lists.
_SIGNED_MODES = 6
#: A mode's typical departure from its mean, before it is weighted. The centres lie that far out.
_TYPICAL_AMPLITUDE = 0.9
#: The largest such departure that a code's byte is sure to cover.
_MAX_AMPLITUDE = 12

#: Number of inverted lists: one for each density and each pattern of signs.
LIST_COUNT = len(_DENSITIES) * 2**_SIGNED_MODES
#: Bytes of the list's number, with which a code starts.
_LIST_BYTES = 2

#: A code for each window, with shape (n, `code_size`).
Codes = NDArray[np.uint8]


def encode(windows: Packed) -> Codes:
    """Embed windows, and return their codes."""
    with one_thread():
        codes: Codes = _codec(windows.shape[1]).sa_encode(embedding.embed(windows))
    return codes


def code_size(width: int) -> int:
    """Return the bytes in the code of a window of that side in pixels."""
    return int(_codec(width).sa_code_size())


def list_numbers(codes: Codes) -> NDArray[np.uint16]:
    """Return the inverted list of each code."""
    return codes[:, :_LIST_BYTES].view("<u2")[:, 0].copy()


def nearest_lists(vector: Vectors, width: int, count: int) -> NDArray[np.int64]:
    """Return the inverted lists that FAISS looks in for one embedding, if it looks in so many."""
    nearest: NDArray[np.int64] = _list_centres(width).search(vector[None], count)[1][0]
    return nearest


def fill_list(index: Any, number: int, codes: Codes, positions: NDArray[np.int32]) -> None:
    """Put the codes at some positions into an inverted list, with those positions as their ids."""
    # FAISS gets bare pointers to these, so both need names.
    ids, bodies = positions.astype(np.int64), codes[positions, _LIST_BYTES:]
    index.invlists.add_entries(number, len(ids), faiss.swig_ptr(ids), faiss.swig_ptr(bodies))
    index.ntotal += len(ids)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep FAISS to one thread. Callers bring their own, and its would only contend with them."""
    previous_threads = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(previous_threads)


@cache
def _codec(width: int) -> Any:
    """Return a shared FAISS index that only encodes, and stays empty."""
    return empty_index(width)


def empty_index(width: int) -> Any:
    """Return a new FAISS index, with the lists and ranges that training would otherwise set."""
    filled = embedding.embed_filled_window(width)
    weights = embedding.weights(width)
    index = faiss.IndexIVFScalarQuantizer(
        _list_centres(width), len(weights), LIST_COUNT, faiss.ScalarQuantizer.QT_8bit
    )
    index.by_residual = False
    index.is_trained = True
    # A mode's mean lies between 0, for a blank window, and its value for a filled one.
    range_starts = np.minimum(filled, 0) - _MAX_AMPLITUDE * weights
    range_lengths = abs(filled) + 2 * _MAX_AMPLITUDE * weights
    ranges = np.concatenate([range_starts, range_lengths], dtype=np.float32)
    faiss.copy_array_to_vector(ranges, index.sq.trained)
    return index


@cache
def _list_centres(width: int) -> Any:
    """Return a flat FAISS index of the centres of the inverted lists."""
    filled = embedding.embed_filled_window(width)
    weights = embedding.weights(width)
    signs = np.zeros((2**_SIGNED_MODES, len(weights)))
    signs[:, 1 : 1 + _SIGNED_MODES] = list(product((-1, 1), repeat=_SIGNED_MODES))
    centres = _DENSITIES[:, None, None] * filled + _TYPICAL_AMPLITUDE * signs * weights
    index = faiss.IndexFlatL2(len(weights))
    index.add(centres.reshape(LIST_COUNT, -1))
    return index
