"""What the store keeps of a material, and the checks on what it is given."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import K
from msearch.common.errors import InputError, describe_error
from msearch.common.serialization import ToDict
from msearch.common.validation import is_printable
from msearch.windows.features.statistics import Profile
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample


@dataclass(frozen=True)
class Material(ToDict):
    """One entry of an index."""

    name: str
    windows: int
    """How many are stored."""
    independent: int
    """How many of those overlap no earlier one."""
    files: tuple[str, ...]
    """Those that the windows came from."""
    metadata: dict[str, Any]


@dataclass(frozen=True)
class Record:
    material: Material
    digest: bytes = field(repr=False)
    """Of the name and the windows. It tells whether cached vectors still apply."""
    count: float
    mean: NDArray[np.float32] = field(repr=False, compare=False)
    """With `count`, the part of its `Profile` that every query needs."""
    stamps: frozenset[bytes] = field(repr=False)
    """One for each file that a build read, which tells whether it needs reading again."""


@dataclass(frozen=True, eq=False)
class PreparedMaterial:
    """All that is stored of a material."""

    record: Record
    sample: Sample
    profile: Profile

    @classmethod
    def of(cls, name: str, sample: Sample, metadata: dict[str, Any]) -> "PreparedMaterial":
        require_name(name)
        if len(sample.windows) < K:
            raise InputError(
                f"{name!r} gives {len(sample.windows)} of the {K} windows that the "
                "score needs. Give it more windows, a larger map or a smaller --window."
            )
        files = tuple(sorted({origin.file for origin in sample.origins if origin.file}))
        material = Material(name, len(sample.windows), sample.independent, files, metadata)
        profile, digest = Profile.of(sample), digest_of(name, sample.windows)
        record = Record(material, digest, profile.count, profile.mean.astype("<f4"), frozenset())
        return cls(record, sample, profile)

    def with_metadata(
        self, metadata: dict[str, Any], stamps: Iterable[bytes]
    ) -> "PreparedMaterial":
        material = replace(self.record.material, metadata=metadata)
        return replace(
            self, record=replace(self.record, material=material, stamps=frozenset(stamps))
        )


def digest_of(name: str, windows: Packed) -> bytes:
    return hashlib.sha256(msgpack.packb([name, windows.shape, windows.tobytes()])).digest()[:16]


def require_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip() or not is_printable(name):
        raise InputError(f"{name!r} cannot name a material. Use one line of printable text.")


def plain_metadata(metadata: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy made of JSON's types alone."""
    if metadata is None:
        return {}
    if not isinstance(metadata, Mapping) or not all(isinstance(key, str) for key in metadata):
        raise InputError("Metadata must be a dict with text keys, such as {'yield_mpa': 520}.")
    try:
        plain: dict[str, Any] = json.loads(
            json.dumps(dict(metadata), allow_nan=False, default=_plain)
        )
        msgpack.packb(plain)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(
            f"The metadata cannot be stored: {describe_error(error)}. "
            "Use text, finite numbers, True, False, None, lists and dicts."
        ) from error
    return plain


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
