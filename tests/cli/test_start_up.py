"""What a one-off command loads before it searches."""

import subprocess
import sys

from helpers import grain_windows, needs_kernel, saved, voronoi

SLOW_MODULES = {"ot", "onnxruntime", "scipy.optimize", "scipy.spatial", "scipy.linalg", "jinja2"}


@needs_kernel
def test_a_query_of_a_label_map_loads_no_slow_library(index, tmp_path):
    # A material with grains of its own would bring reasons, which take SciPy's optimiser.
    index.add_windows("a", grain_windows(5, 16, 7))
    file = saved(tmp_path / "a.npy", voronoi((90, 90), 7))
    words = ["query", str(file), "--index", str(index.info().path)]
    program = f"import sys, msearch.cli; msearch.cli.main({words}, standalone_mode=False)"
    command = [sys.executable, "-c", f"{program}; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "faiss" in loaded
    assert loaded & SLOW_MODULES == set()
