"""The results of inspecting a collection."""

from dataclasses import dataclass, field
from typing import Any, Literal

from msearch.common.notebook import Tabular
from msearch.common.serialization import ToDict
from msearch.formats.collection.listing import Skipped
from msearch.grains.miniature import Miniature

#: How a file fared, from worst to best.
Status = Literal["unreadable", "no windows", "doubtful", "ok"]


@dataclass(frozen=True)
class InspectedFile(ToDict):
    """What was found in one file of a collection.

    Listed in `ContactSheet.files`. A file that cannot be read has None for each measurement.

    Attributes
    ----------
    file : str
        Its path, as the folder or the manifest leads to it.
    material : str or None
        The material that it belongs to. None for a row of a manifest that cannot be used.
    status : {"unreadable", "no windows", "doubtful", "ok"}
        The worst that holds of it, taken alone. All but ``"ok"`` come with `warnings`.
    warnings : tuple of str
        The doubts about it, with the reason if it cannot be read or gives no window.
    kind : {"labels", "lines", "micrograph", "ebsd"} or None
        What it was taken for.
    pixel_size : float or None
        Width of a pixel in µm, if it is known.
    pixel_size_source : str or None
        Where that came from, in words, such as ``"FEI metadata"`` or ``"the manifest"``.
    grain_count : int or None
        The number of grains.
    typical_diameter : float or None
        The grain size, in pixel widths, as in `Microstructure`. None if there is no boundary.
    masked : float or None
        The share of it, from 0 to 1, on which no window may lie.
    independent : int or None
        How many windows fit on it without overlap, up to the number wanted for a material.
    notes : tuple of str
        What was found in the file and done with it, such as a data bar that was cropped.
    """

    file: str
    material: str | None
    status: Status
    warnings: tuple[str, ...]
    kind: str | None = None
    pixel_size: float | None = None
    pixel_size_source: str | None = None
    grain_count: int | None = None
    typical_diameter: float | None = None
    masked: float | None = None
    independent: int | None = None
    notes: tuple[str, ...] = ()
    _miniature: Miniature | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class ContactSheet(ToDict, Tabular):
    """How each file of a collection is read, with the doubtful ones first.

    Returned by `inspect_collection` and `Index.inspect_collection`. Draw it with `plot`, or report
    it with `to_html`.

    Attributes
    ----------
    collection : str
        Path of the folder or the manifest.
    scale : str
        What one pixel of a window spans, such as ``"0.5um"``, ``"native"`` or ``"grain"``.
    window : int
        Side of a window, in pixels at that scale.
    files : tuple of InspectedFile
        Those that cannot be read, then those with no window, then the doubtful ones, and then the
        rest. Within each group they are in order of material and path.
    skipped : tuple of Skipped
        What else the collection holds, such as files in other formats.
    warnings : tuple of str
        Doubts about the collection as a whole. Each file has its own too.
    """

    collection: str
    scale: str
    window: int
    files: tuple[InspectedFile, ...] = field(repr=False)
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]
    _settings: dict[str, Any] = field(repr=False, compare=False)
    #: Height of the box that each miniature fits, in pixels.
    _picture_height: int = field(repr=False, compare=False)
