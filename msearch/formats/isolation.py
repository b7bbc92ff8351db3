"""Runs a reader in a process of its own, for libraries that print or crash on a damaged file."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from msearch._errors import reason
from msearch.formats.raster import Raster, Unusable

Reader = Callable[[Path, str | None], Raster]


def isolated(read: Reader, path: Path, array: str | None) -> Raster:
    """Unlike multiprocessing, this neither forks nor runs the caller's script again."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    ) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        with child.stdin:
            pickle.dump((read, path, array), child.stdin)
        try:
            result: Raster | Exception = pickle.load(child.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise ValueError("its reader crashed") from None
    if isinstance(result, Exception):
        raise result
    return result


def _answer() -> None:
    with os.fdopen(os.dup(1), "wb") as parent:
        os.dup2(2, 1)  # so that nothing a library prints gets into the answer
        result: Raster | Exception
        try:
            read, path, array = pickle.load(sys.stdin.buffer)
            result = read(path, array)
        except Exception as error:
            result = error if isinstance(error, Unusable) else ValueError(reason(error))
        pickle.dump(result, parent, protocol=5)  # which sends arrays without copying them


if __name__ == "__main__":
    _answer()
