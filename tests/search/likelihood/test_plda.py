"""The model follows from the stored windows alone."""

import numpy as np
import pytest
from helpers import grain_windows

import msearch
from msearch.search.likelihood import plda

QUERY = grain_windows(4, 20, 6, seed=99)


def probabilities(folder, materials, **options):
    with msearch.Index.open_or_create(folder, 20) as index:
        for name, windows in materials.items():
            index.add_windows(name, windows)
        result = index.query_windows(QUERY, len(materials), score="likelihood", **options)
    found = {match.material: match.probability for match in result.matches}
    return [found[name] for name in materials]


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("seeds", [[0], [0, 0], [0, 1], range(4), [0, 1, 2] * 4, range(12)])
def test_no_answer_depends_on_which_eigenvectors_lapack_picks(
    tmp_path, monkeypatch, seeds, symmetric
):
    """Repeated seeds give copies of a material, so that the means span fewer axes."""
    materials = {str(n): grain_windows(8, 20, 6, seed) for n, seed in enumerate(seeds)}
    expected = probabilities(tmp_path, materials, symmetric=symmetric)
    eigh, rng = np.linalg.eigh, np.random.default_rng(0)

    def another_eigh(matrix):
        values, vectors = eigh(matrix)
        null = np.count_nonzero(values < 1e-10)
        vectors[:, :null] @= np.linalg.qr(rng.normal(size=(null, null)))[0]
        return values, vectors * rng.choice([-1, 1], len(values))

    monkeypatch.setattr(np.linalg, "eigh", another_eigh)
    found = probabilities(tmp_path, materials, symmetric=symmetric)
    assert found == pytest.approx(expected, abs=1e-8)


def test_names_do_not_decide_which_materials_are_pooled(tmp_path, monkeypatch):
    monkeypatch.setattr(plda, "MAX_POOLED_MATERIALS", 4)
    stacks = [grain_windows(8, 20, 6, seed) for seed in range(12)]
    numbered = {f"steel {number:02}": stack for number, stack in enumerate(stacks)}
    renamed = {f"lot {99 - number}": stack for number, stack in enumerate(stacks)}
    expected = probabilities(tmp_path / "numbered", numbered)
    assert probabilities(tmp_path / "renamed", renamed) == pytest.approx(expected, abs=1e-8)
