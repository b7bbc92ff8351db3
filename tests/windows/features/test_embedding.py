import numpy as np
import pytest
from helpers import grain_windows
from scipy.fft import dstn
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

import msearch
from msearch.windows.features.embedding import embed
from msearch.windows.packing import pack


@pytest.mark.parametrize("width", [4, 8, 9, 10, 11, 12, 15, 60, 256])
def test_vectors_are_the_smoothest_weighted_sine_modes(width):
    window = np.random.default_rng(width).random((width, width)) < 0.3
    along = 2 - 2 * np.cos(np.pi * np.arange(1, width + 1) / (width + 1))
    eigenvalues = np.add.outer(along, along).ravel()
    weighted = dstn(window.astype(float), type=1, norm="ortho").ravel() / np.sqrt(eigenvalues)
    expected = weighted[np.argsort(eigenvalues.round(12), kind="stable")[:64]]
    assert embed(pack(window))[0] == pytest.approx(expected, abs=1e-3)


def test_vector_distance_follows_window_distance():
    windows = grain_windows(24, 30, 10)
    vectors = embed(pack(windows))
    exact = msearch.window_distances(windows[:8], windows[8:])
    assert spearmanr(exact.ravel(), cdist(vectors[:8], vectors[8:]).ravel()).statistic > 0.9
