"""Find, verify and open an ONNX model. No other module imports ONNX Runtime."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import MsearchError, describe_error

#: ONNX Runtime's level of logging at which only fatal errors are printed. The rest are raised.
_LOG_ONLY_FATAL = 4


@dataclass(frozen=True)
class Model:
    """A network in an ONNX file, with one input and one output. It is opened on first use.

    Attributes
    ----------
    path : Path
        The file.
    sha256 : str or None
        The file's checksum, or None if the file is another package's and may change.
    purpose : str
        What an error calls the model, as in "the learned detector".
    remedy : str
        A sentence that tells the user what to do if the model cannot be opened.
    to_onnx : callable, optional
        For a file that holds only weights, it turns the checked content into an ONNX model.
    error : type
        The class of the error for a model that cannot be opened.
    """

    path: Path
    sha256: str | None
    purpose: str
    remedy: str
    to_onnx: Callable[[bytes], bytes] | None = None
    error: type[MsearchError] = MsearchError

    def run(self, batch: NDArray[np.float32]) -> NDArray[np.float32]:
        """Return the network's output. It takes one thread, and several may call it at once."""
        session = _open(self)
        output: NDArray[np.float32] = session.run(None, {session.get_inputs()[0].name: batch})[0]
        return output

    def metadata(self) -> dict[str, str]:
        """Return the names and values that the model's makers stored in its file."""
        return dict(_open(self).get_modelmeta().custom_metadata_map)

    def failure(self, cause: str) -> MsearchError:
        """Return the error for a model that cannot be opened. `cause` is as in "is missing"."""
        return self.error(f"The model of {self.purpose}, {self.path}, {cause}. {self.remedy}")


@cache
def _open(model: Model) -> Any:
    """Return the runtime's session for a model, after checking its file."""
    try:
        contents = model.path.read_bytes()
    except FileNotFoundError:
        raise model.failure("is missing") from None
    except OSError as error:
        raise model.failure(f"cannot be read: {describe_error(error)}") from None
    if model.sha256 and hashlib.sha256(contents).hexdigest() != model.sha256:
        raise model.failure("is damaged")
    if model.to_onnx:
        contents = model.to_onnx(contents)

    try:
        import onnxruntime
    except ImportError as error:
        raise model.failure(f"needs ONNX Runtime: {describe_error(error)}") from None
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # callers spread files and tiles over their own threads
    options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False  # an arena would keep the memory of the largest input
    options.log_severity_level = _LOG_ONLY_FATAL
    try:
        return onnxruntime.InferenceSession(contents, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # the runtime's errors have no base class of their own
        raise model.failure(f"is damaged: {describe_error(error)}") from None
