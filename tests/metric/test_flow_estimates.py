import numpy as np
import pytest
from helpers import grain_windows, needs_kernel
from scipy.spatial.distance import cdist

from msearch.metric.flow_estimates import nearest_by_flow
from msearch.metric.solver import Solver
from msearch.windows.features.embedding import embed
from msearch.windows.features.poisson_flow import FLOW_BYTES, poisson_flows
from msearch.windows.packing import pack
from msearch.windows.symmetry import all_symmetries

pytestmark = needs_kernel


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_nearest_come_in_order_of_estimate_and_then_of_position(symmetric):
    queries = pack(grain_windows(3, 20, 7))
    kinds = poisson_flows(pack(grain_windows(9, 20, 6, seed=1)))
    materials = [kinds[np.random.default_rng(n).integers(0, 9, n)] for n in (40, 3)]
    estimates, positions = nearest_by_flow(queries, materials, 5, Solver("kernel", 2, symmetric))
    variants = poisson_flows(all_symmetries(queries) if symmetric else queries)
    for number, flows in enumerate(materials):
        table = cdist(variants, flows, "cityblock").reshape(3, -1, len(flows)).min(1) * flows[:, -1]
        expected = np.argsort(table, kind="stable")[:, :5]
        assert np.array_equal(positions[number, :, : len(flows)], expected)
        assert np.array_equal(estimates[number, :, : len(flows)], np.sort(table)[:, :5])
    assert (positions[1, :, 3:] == -1).all()


@pytest.mark.parametrize(("width", "diameter"), [(24, 8), (60, 14), (60, 30), (128, 30)])
def test_flows_follow_the_distance_more_closely_than_embeddings(width, diameter):
    windows = pack(grain_windows(25, width, diameter, seed=3))
    queries, stored = windows[:4], windows[4:]
    exact = Solver("kernel").table(queries, stored)
    by_flow = np.log(cdist(poisson_flows(queries), poisson_flows(stored), "cityblock") / exact)
    by_embedding = np.log(cdist(embed(queries), embed(stored)) / exact)
    assert by_flow.std(axis=1).mean() < min(0.8 * by_embedding.std(axis=1).mean(), 0.07)


@pytest.mark.parametrize("width", [4, 9, 60, 256])
def test_a_flow_is_the_same_alone_as_in_a_batch(width):
    windows = pack(np.random.default_rng(0).random((5, width, width)) < 0.2)
    flows = poisson_flows(windows)
    assert flows.shape == (5, FLOW_BYTES)
    assert np.array_equal(flows[3:4], poisson_flows(windows[3:4]))
