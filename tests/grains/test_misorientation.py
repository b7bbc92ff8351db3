import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from msearch.formats.orientations import Symmetry
from msearch.grains.misorientation import are_within, quaternions

# Each Laue group's rotations, by SciPy's name. Its dihedral groups have a two-fold axis along x.
GROUPS = {
    "-1": "C1",
    "2/m": "C2",
    "mmm": "D2",
    "4/m": "C4",
    "4/mmm": "D4",
    "-3": "C3",
    "-3m": "D3",
    "6/m": "C6",
    "6/mmm": "D6",
    "m-3": "T",
    "m-3m": "O",
}


def from_angles(rotations):
    return quaternions(rotations.as_euler("ZXZ").astype(np.float32))


@pytest.mark.parametrize("laue", GROUPS)
@pytest.mark.parametrize("degrees", [1, 5, 40])
def test_misorientation_agrees_with_scipys_groups(laue, degrees):
    rng = np.random.default_rng(0)
    # Near a cubic or hexagonal equivalent, so that a missing or surplus rotation would show.
    settings = Rotation.concatenate([Rotation.create_group(name) for name in ("O", "D6")])
    wobble = Rotation.from_rotvec(rng.normal(0, np.radians(degrees) / 1.5, (1440, 3)))
    a = Rotation.random(1440, rng)
    b = a * wobble * settings[np.arange(1440) % 36]
    group = Rotation.create_group(GROUPS[laue])
    least = np.degrees(np.min([(a.inv() * b * each).magnitude() for each in group], axis=0))
    clear = np.abs(least - degrees) > 0.02
    found = are_within(from_angles(a), from_angles(b), Symmetry(laue), degrees)
    assert np.array_equal(found[clear], least[clear] < degrees)
    assert 20 < found.sum() < 1400


def test_equal_orientations_are_within_the_smallest_angle():
    same = from_angles(Rotation.random(1000, np.random.default_rng(0)))
    assert are_within(same, same, Symmetry("-1"), 0.001).all()
