"""Find, download and open the pretrained network that describes appearance."""

import hashlib
import os
import tempfile
import threading
from functools import cache
from pathlib import Path

from msearch.common.errors import MissingWeights, describe_error
from msearch.common.onnx_models import Model
from msearch.windows.appearance.graph import PATCH, assemble

#: The weights on the Hugging Face Hub, under the Apache License 2.0, and their checksum.
REPOSITORY = "facebook/dinov2-small"
_REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
_FILE = "model.safetensors"
SHA_256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"

#: The environment variable that names the folder of the weights.
FOLDER_VARIABLE = "MSEARCH_MODELS"

#: Side of the tiles that the network sees, in pixels. Origin: on the tuning pictures, four of
#: these did as well as one of twice the side, and they fit between masked areas.
TILE = 8 * PATCH
#: How many of the network's twelve blocks are run. Origin: on the tuning pictures, three and four
#: were worse. More would take longer than the boundary detector.
_BLOCKS = 6

#: What an index records of how its views were made. Views that differ in any of it cannot be
#: compared. Raise the version with any change to the tiles or the vectors.
DESCRIPTION = {"model": REPOSITORY, "sha256": SHA_256, "version": 1}

_OPENING_LOCK = threading.Lock()


def open_network() -> Model:
    """Return the network, and download its weights if this machine lacks them."""
    with _OPENING_LOCK:
        return _open(weights_path())


def weights_path() -> Path:
    """Return where the weights belong on this machine."""
    cache_home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    folder = os.environ.get(FOLDER_VARIABLE) or Path(cache_home, "msearch")
    return Path(folder).expanduser() / _FILE


@cache
def _open(path: Path) -> Model:
    """Return the network whose weights belong at `path`. A failure is not remembered."""
    if not os.path.isfile(path):
        path = _copy_in_hub_cache() or _download(path)
    model = Model(path, SHA_256, "appearance", _remedy(), _to_onnx, MissingWeights)
    model.metadata()  # so that it is opened once, and not by each thread
    return model


def _copy_in_hub_cache() -> Path | None:
    """Return the weights if another program has downloaded them, and they are sound."""
    from huggingface_hub import try_to_load_from_cache

    found = try_to_load_from_cache(REPOSITORY, _FILE, revision=_REVISION)
    return Path(found) if isinstance(found, str) and _is_sound(Path(found)) else None


def _download(path: Path) -> Path:
    """Download the weights to `path`, where they appear only once they are whole and checked."""
    from huggingface_hub import hf_hub_download

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".msearch-", dir=path.parent) as draft:
            fetched = Path(hf_hub_download(REPOSITORY, _FILE, revision=_REVISION, local_dir=draft))
            if not _is_sound(fetched):
                raise OSError("what arrived has the wrong checksum")
            return fetched.replace(path)
    except Exception as error:  # the client raises its own errors, and those of its HTTP library
        cause = describe_error(error).partition(". ")[0]
        raise MissingWeights(
            f"Appearance needs the weights of {REPOSITORY}, which could not be downloaded "
            f"({cause}). {_remedy()}"
        ) from error


def _is_sound(path: Path) -> bool:
    """Return whether a file has the weights' checksum."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == SHA_256


def _remedy() -> str:
    """Return the sentence that says what to download, and where to put it."""
    return (
        f"Download https://huggingface.co/{REPOSITORY}/resolve/{_REVISION}/{_FILE} (88 MB), and "
        f"save it as {weights_path()}, or in a folder that you name in {FOLDER_VARIABLE}."
    )


def _to_onnx(content: bytes) -> bytes:
    """Return the ONNX model for the content of the file of weights."""
    from safetensors.numpy import load

    return assemble(load(content), TILE, _BLOCKS)
