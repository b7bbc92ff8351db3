"""How an index reads micrographs, and what follows if a source was read in another way."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.read_options import Reading
from msearch.grains.detect.micrograph.weights import BOUNDARY_MODEL
from msearch.grains.microstructure import Microstructure
from msearch.grains.read_sources import name_of
from msearch.storage.recipes import detector_of
from msearch.storage.settings import FIRST_FORMAT, Basis

#: Extensions of files that hold orientations or labels, and are never guessed to be micrographs.
#: The list decides stamps, so after a change to it `build` reads such files once more.
_NEVER_MICROGRAPHS = (".ang", ".ctf", ".cpr", ".crc", ".dream3d", ".tesr")


def current_model() -> str:
    """Return the SHA-256 of the weights that this program's learned detector has."""
    assert BOUNDARY_MODEL.sha256
    return BOUNDARY_MODEL.sha256


def model_for(path: Path, reading: Reading) -> str | None:
    """Return the `current_model` if reading a file in that way may use it, and otherwise None."""
    if (reading.get("detector") or default.DETECTOR) != "learned":
        return None
    if kind := reading.get("kind"):
        return current_model() if kind == "micrograph" else None
    return None if path.suffix.lower() in _NEVER_MICROGRAPHS else current_model()


def reading_defaults(basis: Basis) -> Reading:
    """Return the options with which an index reads its sources and queries, unless told others."""
    if basis.format == FIRST_FORMAT:
        return {"detector": "classic", "scale_bar": "none"}
    return {"detector": basis.detector} if basis.detector else {}


def settled(basis: Basis, reading: Reading, structures: Sequence[Microstructure] = ()) -> Basis:
    """Return a basis with its detector and model, which the first material may yet have to fix."""
    if basis.detector and (basis.model or basis.detector == "classic"):
        return basis
    used = filter(None, map(detector_of, structures))
    detector = basis.detector or reading.get("detector") or next(used, default.DETECTOR)
    model = current_model() if detector == "learned" else None
    return replace(basis, detector=detector, model=model)


def require_storable(basis: Basis, reading: Reading) -> None:
    """Raise if what is read with these options cannot be stored in an index."""
    asked = reading.get("detector")
    if asked and basis.detector not in (None, asked):
        raise InputError(
            f"The index reads micrographs with the {basis.detector} detector, so it cannot store "
            f"what the {asked} one finds. Leave out --detector, or change the whole index with "
            f"'msearch upgrade --detector {asked}'."
        )
    if basis.format == FIRST_FORMAT and reading.get("magnification"):
        raise InputError(
            "An index of format 1 cannot use a magnification. Give --pixel-size in its place, "
            "or run 'msearch upgrade' first."
        )


def require_own_detector(basis: Basis, structures: Sequence[Microstructure]) -> None:
    """Raise if a micrograph that is to be stored was read with another detector than the index's.

    A program for version 0.1 calls `read` with no detector, and adds the result to its index of
    format 1. That must keep working, so it is left to `detector_warnings`.
    """
    for structure in structures:
        if basis.format == FIRST_FORMAT and "detector" not in structure._reading:
            continue
        if detector_of(structure) not in (None, basis.detector):
            raise InputError(
                f"{name_of(structure)} was read with the {detector_of(structure)} detector, and "
                f'the index has the {basis.detector} one. Read it with detector="{basis.detector}".'
            )
        if basis.format == FIRST_FORMAT:
            require_storable(basis, {"magnification": structure._magnification})


def detector_warnings(basis: Basis, structures: Sequence[Microstructure]) -> list[str]:
    """Return a warning if a micrograph was not read as the materials of an index were."""
    micrographs = [structure for structure in structures if detector_of(structure)]
    if not (micrographs and basis.detector):
        return []
    for structure in micrographs:
        if detector_of(structure) != basis.detector:
            return [
                f"{name_of(structure)} was read with the {detector_of(structure)} detector, and "
                f"the index's materials with the {basis.detector} one, so like grains may differ. "
                f'Read it with detector="{basis.detector}" (--detector {basis.detector}).'
            ]
    return model_warnings(basis)


def model_warnings(basis: Basis) -> list[str]:
    """Return a warning if an index was made with other weights than this program has."""
    if basis.model in (None, current_model()):
        return []
    return [
        "The index was made with other weights of the learned detector than this msearch has, so "
        "like grains may differ. Run 'msearch upgrade' to read its sources again."
    ]
