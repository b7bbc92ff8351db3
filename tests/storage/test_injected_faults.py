"""The quick form of scripts/faults: every kind of fault, in every command that writes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import needs_kernel, thorough

SCRIPT = Path(__file__).parents[2] / "scripts" / "faults"


@needs_kernel
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("c++"), reason="needs LD_PRELOAD")
@pytest.mark.parametrize("faults", [60, thorough(1000)])
def test_nothing_acknowledged_is_lost(faults, tmp_path):
    command = [sys.executable, SCRIPT, str(faults), "0"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    run = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stdout + run.stderr[-3000:]
    assert f"{faults} faults: " in run.stdout
