"""The same input gives the same answers on the code paths of other processors.

Run as a script, this file prints those answers.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import grain_windows, needs_kernel

import msearch

OLDER_PROCESSORS = {
    "Nehalem": {"OPENBLAS_CORETYPE": "Nehalem", "PYTHONHASHSEED": "1"},
    "Prescott": {
        "OPENBLAS_CORETYPE": "Prescott",
        "NPY_DISABLE_CPU_FEATURES": "AVX2 FMA3 AVX512F AVX512_SKX X86_V3 X86_V4",
        "FAISS_OPT_LEVEL": "generic",
        "FAISS_SIMD_LEVEL": "NONE",
    },
}


def answers():
    query = grain_windows(3, 20, 6, seed=99)
    exact, rounded = [msearch.embed(query).tolist()], []
    with tempfile.TemporaryDirectory() as folder, msearch.Index.create(folder, 20) as index:
        for number in range(40):
            index.add_windows(str(number), grain_windows(30, 20, 6, number))
            if len(index) in (2, 4, 40):  # the last goes through a shortlist
                result = index.query_windows(query, 4, effort=0.1, symmetric=len(index) == 2)
                exact.append([[match.material, match.knn] for match in result.matches])
                exact.append([stage.pairs for stage in result.stages])
                rounded += [match.probability for match in result.matches]
        exact.append(index.map().coordinates.tolist())
        matrix = msearch.compare_all([index.stored(name) for name in "0123"])
    exact += [list(matrix.names), matrix.distances.tolist()]
    lines = msearch.read(msearch.synthesize((300, 300), diameter=50, seed=1)).boundaries
    picture = np.random.default_rng(0).normal(170 - 70 * lines, 12).astype(np.uint8)
    exact.append(msearch.read(picture).boundaries.sum(axis=0).tolist())
    return {"exact": exact, "rounded": rounded + matrix.coordinates.ravel().tolist()}


@needs_kernel
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="these are x86 paths")
@pytest.mark.parametrize("processor", OLDER_PROCESSORS)
def test_older_processors_give_the_same_answers(processor):
    environment = os.environ | OLDER_PROCESSORS[processor]
    printed = subprocess.check_output([sys.executable, Path(__file__)], env=environment)
    theirs, ours = json.loads(printed), answers()
    assert theirs["exact"] == ours["exact"]
    assert theirs["rounded"] == pytest.approx(ours["rounded"], abs=1e-6)


if __name__ == "__main__":
    print(json.dumps(answers()))
