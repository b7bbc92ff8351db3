"""Runs a reader in a process of its own, for libraries that print or crash on a damaged file."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from msearch.common.errors import UnusableData, describe_error
from msearch.common.limits import Limits, current_limits, use_limits
from msearch.formats.raster import BYTES_A_PIXEL, Raster

Reader = Callable[[Path, str | None], Raster]

_LIBRARIES = 2**31  # bytes


def isolated(read: Reader, path: Path, array: str | None) -> Raster:
    """Unlike multiprocessing, this neither forks nor runs the caller's script again."""
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
    ) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        with child.stdin:
            pickle.dump((read, path, array, current_limits()), child.stdin)
        try:
            result: Raster | Exception = pickle.load(child.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise ValueError("its reader crashed") from None
    if isinstance(result, Exception):
        raise result
    return result


def _cap_memory(limits: Limits) -> None:
    """These readers unpack parts of a file whose size cannot be asked first."""
    with suppress(ImportError, ValueError, OSError, OverflowError):  # not every system allows it
        import resource

        most = _LIBRARIES + BYTES_A_PIXEL * max(limits.pixels, limits.voxels)
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))


def _answer() -> None:
    with os.fdopen(os.dup(1), "wb") as parent:
        os.dup2(2, 1)  # so that nothing a library prints gets into the answer
        result: Raster | Exception
        try:
            read, path, array, limits = pickle.load(sys.stdin.buffer)
            _cap_memory(limits)
            with use_limits(limits):
                result = read(path, array)
        except Exception as error:
            result = error if isinstance(error, UnusableData) else ValueError(describe_error(error))
        pickle.dump(result, parent, protocol=5)  # which sends arrays without copying them


if __name__ == "__main__":
    _answer()
