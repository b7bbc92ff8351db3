import numpy as np
import pytest
from helpers import boundary_rule, grain_windows, needs_kernel, saved, voronoi

import msearch

QUERIES = grain_windows(3, 16, 7, seed=99)


@needs_kernel
@pytest.mark.parametrize("options", [{}, {"exhaustive": True}, {"symmetric": True}])
def test_the_nearest_windows_are_those_of_brute_force(index, options):
    for n in range(30):
        index.add_windows(f"m{n:02}", grain_windows(60, 16, 5 + n / 5, seed=n), {"n": n})
    stored = np.concatenate([index.windows(name) for name in index])
    table = msearch.window_distances(QUERIES, stored, symmetric="symmetric" in options)
    for hits, row in zip(index.nearest_windows(QUERIES, 4, **options), table, strict=True):
        expected = [(i // 60, i % 60, row[i]) for i in np.argsort(row, kind="stable")[:4]]
        assert [(each.metadata["n"], each.window, each.distance) for each in hits] == expected
    (few,) = index.nearest_windows(QUERIES[0], 100, where="n=3", **options)
    assert [each.material for each in few] == ["m03"] * 60


def test_a_hit_tells_where_it_came_from(index, tmp_path):
    index.add("a", saved(tmp_path / "a.npy", labels := voronoi((90, 90), 7)))
    hit = index.nearest_windows(index.windows("a")[5], top=1)[0][0]
    assert (hit.window, hit.distance, hit.origin.file) == (5, 0, str(tmp_path / "a.npy"))
    there = boundary_rule(labels)[hit.origin.row :, hit.origin.column :][:16, :16]
    assert np.array_equal(there, hit.pixels)
    with pytest.raises(TypeError, match="'k'"):
        index.nearest_windows(QUERIES, k=3)
