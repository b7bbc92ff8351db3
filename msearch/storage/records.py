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
from msearch.storage.crystal_records import crystals_digest
from msearch.storage.field_records import pictures_digest
from msearch.windows.features.statistics import Profile
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample

#: Bytes of a SHA-256 that a material's digest keeps. It is part of the format.
_DIGEST_BYTES = 16


@dataclass(frozen=True)
class Material(ToDict):
    """One material of an index: its name, its metadata, and how many windows it has.

    `Index.materials` lists them, and `Index.windows` returns the windows themselves. `to_dict`
    returns these attributes in JSON's types.

    Attributes
    ----------
    name : str
        Its name, which no other material of the index has.
    windows : int
        Number of windows that are stored. It may be 0 in an index with appearance.
    independent : int
        Number of those windows, counted from the first, that do not overlap each other.
    files : tuple of str
        The files that it was made from, sorted. Those read from disk have absolute paths.
        Arrays and ready-made windows add none.
    metadata : dict
        What was stored with it, such as `{"yield_mpa": 520}`, in JSON's types.
    measured : dict of str to float
        What `measure` found in its fields: the `grain_size_number` G, `mean_intercept_um`,
        `mean_diameter_um`, `size_spread`, `grain_aspect_ratio` and `grain_elongation`. With no
        pixel size there is no G, and the lengths end in `_px`. Conditions and predictions can name
        these as they do metadata. It is empty if it has no grains, or was stored in format 1.
    """

    name: str
    windows: int
    independent: int
    files: tuple[str, ...]
    metadata: dict[str, Any]
    measured: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """The part of a stored material that is kept in memory for every query."""

    material: Material
    #: The hash of the name and the windows. It tells whether cached vectors still apply.
    digest: bytes = field(repr=False)
    #: From its `Profile`: how many independent windows it is worth.
    count: float
    #: From its `Profile`: the mean of each statistic over its windows.
    mean: NDArray[np.float32] = field(repr=False, compare=False)
    #: A stamp for each file that a build read, which tells whether it needs reading again.
    stamps: frozenset[bytes] = field(repr=False)
    #: The names of its attachments, sorted.
    attachments: tuple[str, ...] = ()
    #: The hash of the pictures whose appearance is described. Empty if there are none.
    pictures: bytes = field(default=b"", repr=False)

    #: The hash of its grains' orientations and phases. Empty if there are none.
    crystals: bytes = field(default=b"", repr=False)

    def has_contents_of(self, other: "Record") -> bool:
        """Return whether two records are of the same windows, pictures and orientations."""
        return (self.digest, self.pictures, self.crystals) == (
            other.digest,
            other.pictures,
            other.crystals,
        )


@dataclass(frozen=True, eq=False)
class PreparedMaterial:
    """All that is stored of a material, worked out and ready to write."""

    record: Record
    sample: Sample
    profile: Profile
    #: Optional data by name. The store keeps each with the material, and never looks inside.
    attachments: Mapping[str, bytes] = field(default_factory=dict)

    @classmethod
    def from_sample(
        cls, name: str, sample: Sample, metadata: dict[str, Any], files: Iterable[str] = ()
    ) -> "PreparedMaterial":
        """Check a material's name and sample, and work out its profile and digest.

        `files` are any that count for their appearance. Only with that may the sample be empty.
        """
        require_name(name)
        if 0 < len(sample.windows) < K:
            raise InputError(
                f"{name!r} gives {len(sample.windows)} of the {K} windows that the "
                "score needs. Give it more windows, a larger map or a smaller --window."
            )
        files = tuple(sorted({*files, *(origin.file for origin in sample.origins if origin.file)}))
        profile = Profile.from_sample(sample)
        record = Record(
            material=Material(name, len(sample.windows), sample.independent, files, metadata),
            digest=digest_of(name, sample.windows),
            count=profile.count,
            mean=profile.mean.astype("<f4"),
            stamps=frozenset(),
        )
        return cls(record, sample, profile)

    def with_metadata(
        self, metadata: dict[str, Any], stamps: Iterable[bytes]
    ) -> "PreparedMaterial":
        """Return a copy with this metadata and these stamps in place of its own."""
        material = replace(self.record.material, metadata=metadata)
        record = replace(self.record, material=material, stamps=frozenset(stamps))
        return replace(self, record=record)

    def with_measured(self, measured: dict[str, float]) -> "PreparedMaterial":
        """Return a copy with these measured figures in place of its own."""
        material = replace(self.record.material, measured=measured)
        return replace(self, record=replace(self.record, material=material))

    def with_attachments(self, attachments: Mapping[str, bytes]) -> "PreparedMaterial":
        """Return a copy with these attachments in place of its own."""
        record = replace(
            self.record,
            attachments=tuple(sorted(attachments)),
            pictures=pictures_digest(attachments),
            crystals=crystals_digest(attachments),
        )
        return replace(self, record=record, attachments=dict(attachments))


def digest_of(name: str, windows: Packed) -> bytes:
    """Return the hash of a material's name and windows. What is hashed is part of the format."""
    content = msgpack.packb([name, windows.shape, windows.tobytes()])
    return hashlib.sha256(content).digest()[:_DIGEST_BYTES]


def require_name(name: object) -> None:
    """Raise unless `name` is one line of printable text, and not blank."""
    if not isinstance(name, str) or not name.strip() or not is_printable(name):
        raise InputError(f"{name!r} cannot name a material. Use one line of printable text.")


def plain_metadata(metadata: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a copy of the metadata in JSON's types alone, or raise if it cannot be stored."""
    if metadata is None:
        return {}
    if not isinstance(metadata, Mapping) or not all(isinstance(key, str) for key in metadata):
        raise InputError("Metadata must be a dict with text keys, such as {'yield_mpa': 520}.")
    try:
        text = json.dumps(dict(metadata), allow_nan=False, default=_from_numpy)
        plain: dict[str, Any] = json.loads(text)
        msgpack.packb(plain)  # it refuses some things that JSON allows, such as huge integers
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(
            f"The metadata cannot be stored: {describe_error(error)}. "
            "Use text, finite numbers, True, False, None, lists and dicts."
        ) from error
    return plain


def _from_numpy(value: object) -> Any:
    """Return a NumPy number or array in Python's types, and refuse anything else."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
