import numpy as np
from scipy.spatial.distance import cdist

from msearch.metric.neighbour_embedding import embed_neighbours, place_among
from msearch.metric.ordination import classical_scaling


def squares_of(a, b):
    return cdist(a, b, "sqeuclidean")


def clusters():
    """Ten clusters of six, at the corners of a simplex, which no projection keeps apart."""
    labels = np.repeat(np.arange(10), 6)
    return np.eye(10)[labels] + 0.1 * np.random.default_rng(0).normal(size=(60, 10)), labels


def nearest(places):
    return (squares_of(places, places) + 1e9 * np.eye(len(places))).argmin(axis=1)


def test_clusters_that_a_projection_mixes_stay_apart():
    points, labels = clusters()
    projected, _ = classical_scaling(cdist(points, points))
    assert (labels[nearest(projected)] == labels).mean() < 0.8
    assert (labels[nearest(embed_neighbours(squares_of(points, points)))] == labels).all()


def test_rounding_errors_in_the_distances_change_no_bit():
    points, _ = clusters()
    squares = squares_of(points, points)
    noise = 1e-13 * np.random.default_rng(1).normal(size=squares.shape)
    disturbed = squares * (1 + (noise + noise.T))
    assert np.array_equal(embed_neighbours(disturbed), embed_neighbours(squares))


def test_a_few_points_keep_their_proportions_and_ties_do_no_harm():
    line = np.array([[0.0], [1], [3], [7]])
    places = embed_neighbours(squares_of(line, line))
    assert np.allclose(np.diff(places[:, 0]) / np.ptp(places[:, 0]), [1 / 7, 2 / 7, 4 / 7], 1e-3)
    assert np.isfinite(embed_neighbours(1 - np.eye(9))).all()


def test_a_further_point_goes_onto_its_twin_or_between_its_neighbours():
    line = np.column_stack([np.arange(8.0), np.zeros(8)])
    further = np.array([[2, 0], [4.5, 0]])
    assert np.allclose(place_among(squares_of(further, line), 10 * line), 10 * further, atol=0.01)
