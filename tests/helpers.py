"""Structures to test on, and plain computations to check against."""

import json
import zipfile

import numpy as np
import pytest

import msearch
from msearch.metric.solver import INSTRUCTIONS

needs_kernel = pytest.mark.skipif(not INSTRUCTIONS, reason="installed without the C++ kernel")


def thorough(*values):
    """Return a test's parameters, marked as the long form of the test."""
    return pytest.param(*values, marks=pytest.mark.thorough)


def voronoi(shape, diameter, seed=0):
    """Grain labels from 1 up."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(seed)
    count = max(2, int(np.prod(shape) / diameter ** len(shape)))
    seeds = rng.random((count, len(shape))) * shape
    return KDTree(seeds).query(np.moveaxis(np.indices(shape), 0, -1))[1] + 1


def boundary_rule(labels):
    padded = np.pad(labels, 1, mode="edge")
    around = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    return np.any([side != labels for side in around], axis=0)


def grain_windows(count, width, diameter, seed=0):
    strip = boundary_rule(voronoi((count * width, width), diameter, seed))
    return strip.reshape(count, width, width)


def brute_force(queries, stored, k=3, solver=None):
    """A material's k-th distances, score and standard error, from every pair."""
    kth = np.sort(msearch.window_distances(queries, stored, solver=solver), axis=1)[:, k - 1]
    terms = queries.shape[-1] ** 2 / np.maximum(kth, 1)
    return kth.tolist(), terms.mean(), terms.std(ddof=1) / np.sqrt(len(terms))


def same_grains(a, b):
    """Whether two label maps differ only in their ids."""
    pairs = np.unique(np.column_stack([a.ravel(), b.ravel()]), axis=0)
    return a.shape == b.shape and len(pairs) == len(np.unique(a)) == len(np.unique(b))


def saved(path, labels):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, labels)
    return path


def altered(archive, member, change):
    """An archive with other bytes in a member, or with some of its JSON changed."""
    with zipfile.ZipFile(archive) as old:
        members = {name: old.read(name) for name in old.namelist()}
    if isinstance(change, dict):
        change = json.dumps(json.loads(members[member]) | change).encode()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in (members | {member: change}).items():
            new.writestr(name, content)
    return archive


def timeless(answer):
    """A result's dict, without what differs from run to run."""
    return answer | {"stages": [each | {"seconds": None} for each in answer["stages"]]}


def holds(found, expected):
    """Later releases may add fields."""
    if isinstance(expected, dict):
        return all(holds(found[name], each) for name, each in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == (pytest.approx(expected, 1e-4, 1e-4) if type(expected) is float else expected)


def contents(index):
    return [(each, index.windows(each.name).tobytes()) for each in index.materials()]
