"""Disorientations and Euler angles, against an independent library."""

from typing import get_args

import numpy as np
import pytest

from msearch.formats.crystals import Laue
from msearch.grains.misorientation import all_cosines, disorientations, quaternions

with pytest.MonkeyPatch.context() as patch:
    patch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling would take longer than the test
    orix = pytest.importorskip("orix.quaternion")
    symmetry = pytest.importorskip("orix.quaternion.symmetry")

#: The proper rotations of each Laue group, as orix names them, with a two-fold axis along X.
GROUPS = ["C1", "C2z", "D2", "C4", "D4", "C3", "D3x", "C6", "D6", "T", "O"]


@pytest.mark.parametrize(("laue", "name"), list(zip(get_args(Laue), GROUPS, strict=True)))
def test_disorientations_agree_within_a_hundredth_of_a_degree(laue, name):
    group = getattr(symmetry, name)
    rng = np.random.default_rng(0)
    a, b = rng.uniform(0, [2 * np.pi, np.pi, 2 * np.pi], (2, 300, 3))
    b[:50] = a[:50] + rng.normal(0, 1e-3, (50, 3))  # where a cosine is least exact
    own, other = (orix.Orientation.from_euler(each, group) for each in (a, b))
    expected = own.angle_with(other, degrees=True)
    a, b = quaternions(a), quaternions(b)
    assert disorientations(a, b, laue) == pytest.approx(expected, abs=0.01)
    costs = np.degrees(2 * np.arccos(all_cosines(a, b, laue).diagonal()))
    assert costs == pytest.approx(expected, abs=0.01)
