import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import thorough

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on memory")


def fuzz(*arguments):
    command = [sys.executable, Path(__file__).with_name("mutate.py"), *arguments]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr[-3000:]
    return int(re.search(r"(\d+) refusals", run.stdout)[1])


@pytest.mark.parametrize("rounds", [4, thorough(25)])
def test_damaged_files_are_read_or_refused_by_name_within_memory_and_time(rounds):
    assert fuzz(str(rounds)) > 6 * rounds


@pytest.mark.thorough
def test_so_is_the_smallest_real_file_of_each_format(samples):
    suffixes = ".ang .ctf .crc .h5 .dream3d .tesr .png .tif .bmp .jpg .npy .csv"
    found = [list(samples.rglob(f"*{each}")) for each in suffixes.split()]
    files = [min(each, key=lambda file: file.stat().st_size) for each in found if each]
    assert fuzz("2", "0", *files) > 5


def test_oversized_files_are_refused_before_they_fill_the_memory():
    command = [sys.executable, Path(__file__).with_name("oversized.py")]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread's buffer counts
    run = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stdout + run.stderr[-3000:]
    outcomes = run.stdout.splitlines()
    assert len(outcomes) > 20
    assert [each for each in outcomes if "refused" not in each or "MemoryError" in each] == []
