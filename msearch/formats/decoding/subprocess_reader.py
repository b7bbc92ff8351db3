"""Run a reader in a child process, for libraries that print or crash on bad files.

The child runs this module as a script. It gets a pickled request on its standard input, and sends
a pickled result or exception back on its standard output. Unlike `multiprocessing`, this neither
forks nor runs the caller's script again.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from msearch.common.errors import UnusableData
from msearch.common.limits import Limits, current_limits, use_limits
from msearch.formats.decoding.damage import DamagedFile
from msearch.formats.raster import MAX_BYTES_PER_PIXEL

#: Bytes of memory that the child may use for libraries, beside the data. Origin: not recorded.
_LIBRARY_BYTES = 2**31
#: The first pickle protocol that sends arrays without copying them.
_PICKLE_PROTOCOL = 5
#: The file descriptors of standard output and standard error.
_STDOUT = 1
_STDERR = 2

_Data = TypeVar("_Data")


def read_in_subprocess(
    read: Callable[[Path, str | None], _Data], path: Path, array: str | None
) -> _Data:
    """Return `read(path, array)`, computed in a child process under the current limits.

    `read` must be a module-level function.
    """
    import_paths = os.pathsep.join(map(os.path.abspath, sys.path))
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": import_paths, "OPENBLAS_NUM_THREADS": "1"},
    ) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        with child.stdin:
            pickle.dump((read, path, array, current_limits()), child.stdin)
        try:
            result: _Data | Exception = pickle.load(child.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise DamagedFile("its reader crashed") from None
    if isinstance(result, Exception):
        raise result
    return result


def _serve_request() -> None:
    """Run the reader that the parent asks for, and send back its result or its exception."""
    with os.fdopen(os.dup(_STDOUT), "wb") as to_parent:
        os.dup2(_STDERR, _STDOUT)  # so that nothing a library prints gets into the result
        result: object
        try:
            read, path, array, limits = pickle.load(sys.stdin.buffer)
            _cap_memory(limits)
            with use_limits(limits):
                result = read(path, array)
        except (UnusableData, DamagedFile) as error:
            result = error
        except MemoryError:
            result = MemoryError()
        except Exception as error:  # which may not survive pickling
            result = ValueError(repr(error))
        pickle.dump(result, to_parent, protocol=_PICKLE_PROTOCOL)


def _cap_memory(limits: Limits) -> None:
    """Limit this process's memory, since these readers unpack data whose size is not known."""
    with suppress(ImportError, ValueError, OSError, OverflowError):  # not every system allows it
        import resource

        max_bytes = _LIBRARY_BYTES + MAX_BYTES_PER_PIXEL * max(limits.pixels, limits.voxels)
        resource.setrlimit(resource.RLIMIT_DATA, (max_bytes, max_bytes))


if __name__ == "__main__":
    _serve_request()
