"""What only a process of its own can show."""

import os
import subprocess
import sys
from contextlib import suppress

import pytest
from helpers import saved, voronoi

import msearch

MSEARCH = [sys.executable, "-m", "msearch"]


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *MSEARCH[1:], "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "faiss", "lmdb"}


def test_every_public_name_loads():
    assert [getattr(msearch, name).__name__ for name in msearch.__all__] == msearch.__all__


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize("quiet", [False, True])
def test_a_terminal_shows_progress_bars_unless_quiet(tmp_path, quiet):
    for seed in range(3):
        saved(tmp_path / "maps" / f"{seed}.npy", voronoi((90, 90), 7, seed))
    screen, terminal = os.openpty()
    arguments = ["build", "maps", "--index", "i", "--window", "16", "--windows", "5"]
    if quiet:
        arguments.append("-q")
    result = subprocess.run(
        MSEARCH + arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=terminal, check=True
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as output:
        while more := output.read(4096):
            shown += more
    assert result.stdout.startswith(b"material")
    assert bool(shown) == (b"Reading materials" in shown) == (b"100%" in shown) == (not quiet)
