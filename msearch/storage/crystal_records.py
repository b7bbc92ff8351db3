"""The attachments of a material whose sources have orientations.

Their field names are bytes on disk, as docs/architecture.md describes them.
"""

import hashlib
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, get_args

import msgpack
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import InputError
from msearch.common.limits import current_limits
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.formats.decoding.damage import DamagedFile, describe_fault
from msearch.grains.crystallography import Crystallography
from msearch.grains.phase_names import Laue, PhaseName
from msearch.grains.twins import BoundaryKind
from msearch.windows.boundary_subsets import SUBSETS, SubsetWindows
from msearch.windows.features.texture import (
    COUNTED_KINDS,
    TEXTURE_CLASSES,
    Share,
    Signature,
    Texture,
)

#: The names of the attachments: every grain and boundary, their signature, and the windows.
CRYSTALS = "crystals"
SIGNATURE = "crystal-signature"
SUBSET_WINDOWS = "boundary-subsets"

#: The arrays of a `Crystallography`, each with its type on disk, its columns and its type in use.
_ARRAYS: dict[str, tuple[str, tuple[int, ...], type]] = {
    "rounded": ("<i2", (4,), np.int16),
    "phase": ("<u2", (), np.intp),
    "areas": ("<f4", (), float),
    "pairs": ("<u4", (2,), np.intp),
    "lengths": ("<f4", (), float),
    "kinds": ("u1", (), np.uint8),
}
#: Bytes of the SHA-256 that `crystals_digest` keeps. It is part of the format.
_DIGEST_BYTES = 8
#: Most that a number of a signature may be. Origin: far beyond any real one.
_LARGEST = 100


@dataclass(frozen=True)
class StoredCrystals:
    """The contents of `CRYSTALS` and of `SUBSET_WINDOWS`, which few callers need decoded."""

    grains: bytes | None = None
    windows: bytes | None = None

    @classmethod
    def read(cls, names: Collection[str], attachment: Callable[[str], bytes]) -> "StoredCrystals":
        """Return those of a material that has the attachments of these names."""
        return cls(*(attachment(n) if n in names else None for n in (CRYSTALS, SUBSET_WINDOWS)))

    def crystallography(self) -> Crystallography | None:
        """Return the grains and boundaries, if the material has them."""
        return decode_crystallography(self.grains) if self.grains else None

    def subset_windows(self) -> SubsetWindows | None:
        """Return the windows of each subset of the boundaries, if the material has them."""
        return _decode_windows(self.windows) if self.windows else None


def encode_crystals(
    grains: Crystallography, signature: Signature, windows: SubsetWindows | None
) -> dict[str, bytes]:
    """Return the attachments."""
    arrays = {
        name: getattr(grains, name).astype(on_disk).tobytes()
        for name, (on_disk, _, _) in _ARRAYS.items()
    }
    textures = [
        each and [each.histogram.astype("<f4").tobytes(), each.variance, each.spread]
        for each in signature.textures
    ]
    summary = {
        "phases": signature.phases,
        "fractions": signature.fractions,
        "textures": textures,
        "boundaries": signature.boundaries,
        "unseen_variance": signature.unseen_variance,
    }
    attachments = {
        CRYSTALS: msgpack.packb({"phases": grains.phases, **arrays}),
        SIGNATURE: msgpack.packb(summary, use_single_float=True),
    }
    if windows:
        attachments[SUBSET_WINDOWS] = msgpack.packb(
            {
                name: [each.shape[:2], zlib.compress(each.tobytes())]
                for name, each in windows.items()
            }
        )
    return attachments


def decode_crystallography(content: bytes) -> Crystallography:
    """Return the content of `CRYSTALS`, checking every value, as it may have come in an archive."""
    with _refusing_unsound():
        stored = msgpack.unpackb(content)
        arrays: dict[str, NDArray[Any]] = {
            name: np.frombuffer(stored[name], on_disk).reshape(-1, *columns).astype(in_use)
            for name, (on_disk, columns, in_use) in _ARRAYS.items()
        }
        grains = Crystallography(_decode_phases(stored["phases"]), **arrays)
        sizes = np.concatenate([grains.areas, grains.lengths])
        if not (
            len(grains.rounded) == len(grains.phase) == len(grains.areas)
            and len(grains.pairs) == len(grains.lengths) == len(grains.kinds)
            and np.array_equal(np.unique(grains.phase), range(len(grains.phases)))
            and grains.rounded.any(axis=1).all()
            and (np.isfinite(sizes) & (sizes > 0)).all()
            and (grains.pairs < len(grains.phase)).all()
            and (grains.kinds < len(BoundaryKind)).all()
        ):
            raise DamagedFile("its grains and boundaries do not agree")
        return grains


def decode_signature(content: bytes) -> Signature:
    """Return the content of `SIGNATURE`, checking every value."""
    with _refusing_unsound():
        stored = msgpack.unpackb(content)
        signature = Signature(
            phases=_decode_phases(stored["phases"]),
            fractions=tuple(map(_decode_share, stored["fractions"])),
            textures=tuple(
                None if each is None else _texture(*each) for each in stored["textures"]
            ),
            boundaries=tuple(map(_decode_share, stored["boundaries"])),
            unseen_variance=_number(stored["unseen_variance"]),
        )
        counts = {len(signature.phases), len(signature.fractions), len(signature.textures)}
        if len(counts) > 1 or len(signature.boundaries) != len(COUNTED_KINDS):
            raise DamagedFile("its figures do not match its phases")
        return signature


def require_sound_crystals(attachments: Mapping[str, bytes], window: int) -> None:
    """Check the attachments, if there are any, as they came in an archive."""
    stored = StoredCrystals.read(attachments, attachments.__getitem__)
    stored.crystallography()
    if SIGNATURE in attachments:
        decode_signature(attachments[SIGNATURE])
    subsets = stored.subset_windows() or {}
    with _refusing_unsound():
        if any(each.shape[1] != window for each in subsets.values()):
            raise DamagedFile("its windows are not of the index's size")


def crystals_digest(attachments: Mapping[str, bytes]) -> bytes:
    """Return the hash of a material's orientations, which is empty if it has none."""
    content = attachments.get(CRYSTALS)
    return hashlib.sha256(content).digest()[:_DIGEST_BYTES] if content else b""


@contextmanager
def _refusing_unsound() -> Iterator[None]:
    """Turn any failure to decode into an `InputError`."""
    try:
        yield
    except (ValueError, TypeError, LookupError, OverflowError, zlib.error) as error:
        reason = describe_fault(error)
        raise InputError(f"The record of orientations is unsound: {reason}.") from error


def _decode_windows(content: bytes) -> SubsetWindows:
    """Return the content of `SUBSET_WINDOWS`."""
    windows = {}
    with _refusing_unsound():
        stored = msgpack.unpackb(content)
        for name in SUBSETS:
            (count, side), deflated = stored[name]
            shape = whole_number("A count", count), whole_number("A side", side), (side + 7) // 8
            size = whole_number("A size", count * side * shape[2], 1, current_limits().voxels // 8)
            packed = zlib.decompressobj().decompress(deflated, size)
            bits = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(shape), -1, count=side)
            windows[name] = np.packbits(bits, axis=-1)  # which clears any stray padding
    return windows


def _decode_phases(stored: list[Any]) -> tuple[PhaseName, ...]:
    """Return at least one phase, of which no two are the same."""
    phases = tuple(PhaseName(*each) for each in stored)
    for name, laue in phases:
        require_choice("A Laue group", laue, get_args(Laue))
        if not isinstance(name, str):
            raise DamagedFile("a phase's name is no text")
    if not 0 < len(phases) == len({phase.key for phase in phases}):
        raise DamagedFile("its phases are none, or repeat")
    return phases


def _decode_share(stored: list[Any]) -> Share:
    """Return a fraction with its variance."""
    value, variance = stored
    return Share(real_number("A fraction", value, 0, 1), _number(variance))


def _texture(histogram: bytes, variance: object, spread: object) -> Texture:
    """Return the texture with these stored parts."""
    values = np.frombuffer(histogram, "<f4").reshape(TEXTURE_CLASSES).astype(float)
    _number(float(np.abs(values).max()))
    return Texture(values, _number(variance), _number(spread))


def _number(value: object) -> float:
    """Return a number of a signature, or raise if it cannot be one."""
    return real_number("A figure", value, 0, _LARGEST)
