"""The pictures that the learned detector is trained on. Fitting needs PyTorch, and is not run."""

import numpy as np
import pytest
from benchmarks import segmentation
from benchmarks.rendering import boundary_f1
from helpers import boundary_rule
from training import generated_set
from training.batches import BATCH_SIZE, CROP, batch
from training.pictures import generate as generator

STYLES = [*generator.STYLES, *generator.HARD_STYLES]


@pytest.mark.parametrize("style", STYLES, ids=lambda style: style.__name__)
def test_each_style_is_seeded_and_marks_its_true_boundaries(style):
    first, again, other = (generator.generate(seed, {style: 1.0}) for seed in (3, 3, 4))
    assert np.array_equal(first.picture, again.picture)
    assert not np.array_equal(first.picture, other.picture)

    boundary, _, legibility = np.moveaxis(first.truth, -1, 0)
    if first.style == "no_network":
        assert not boundary.any()
        assert not legibility.any()
    else:
        shows = legibility > 0
        assert boundary_f1(boundary > 200, boundary_rule(first.labels) & shows, 1.5) > 0.95


def test_training_takes_none_of_the_benchmarks_seeds():
    assert max(segmentation.TEST_SEEDS) < generated_set.FIRST_SEED


def test_a_batch_depends_on_its_step_alone():
    examples = [np.dstack([each.picture, each.truth]) for each in map(generator.generate, (1, 2))]
    first, other, again = (batch(examples, [], [], step)[0] for step in (5, 6, 5))
    assert first.shape == (BATCH_SIZE, 3, CROP, CROP)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
