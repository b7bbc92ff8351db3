"""The microstructures of one material into one sample of windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from msearch.common.errors import InputError
from msearch.common.units import Scale, describe_size
from msearch.common.validation import whole_number
from msearch.grains.microstructure import (
    Microstructure,
    field_numbers,
    field_size,
    is_solid,
    sections_of,
)
from msearch.grains.read_sources import name_of
from msearch.grains.section import Section
from msearch.windows import scaling
from msearch.windows.placement import draw_windows, has_room, section_interval
from msearch.windows.sample import Sample

Refusal = Callable[[Microstructure, InputError], None]


class NothingLeft(InputError):
    """Every structure was refused."""


@dataclass(frozen=True)
class Cutter:
    width: int
    count: int
    seed: int
    query: bool = False
    warns_of_overlap: bool = True

    def __post_init__(self) -> None:
        whole_number("windows", self.count)
        whole_number("seed", self.seed, least=0)

    def cut(
        self, structures: Sequence[Microstructure], scale: Scale, refuse: Refusal | None = None
    ) -> Sample:
        """A structure that cannot be used goes to `refuse`, and is left out.

        Without that it is an error, except that one field of several may be too small.
        """
        sections: list[Section] = []
        warnings: set[str] = set()
        cramped: list[InputError] = []
        fields = dict(zip(structures, field_numbers(structures), strict=True))
        for structure, zoom in self._zoomed(structures, scale, refuse):
            try:
                found = self._sections(structure, zoom, scale)
            except InputError as error:
                cramped.append(error)
                if refuse:
                    refuse(structure, error)
                continue
            sections += [replace(section, field=fields[structure]) for section in found]
            warnings.update(structure.warnings, _missing_axes(structure, found))
            warnings.update(scaling.doubts(field_size(structure), zoom, scale, self.width))
        if not sections:
            raise NothingLeft("No file is left to cut windows from.") if refuse else cramped[0]
        if not refuse:
            warnings.update(f"Left out: {error}" for error in cramped)
        sample = draw_windows(sections, self.width, self.count, self.seed, query=self.query)
        return replace(
            sample, warnings=(*sorted(warnings), *sample.warnings, *self._overlap(sample))
        )

    def _overlap(self, sample: Sample) -> list[str]:
        room, cut = sample.independent, len(sample.windows)
        if room >= self.count or not self.warns_of_overlap:
            return []
        fate = f"only {cut} were cut" if cut < self.count else "the others overlap"
        return [
            f"There is room for {room} independent {self.width} px window{'s' * (room != 1)} "
            f"of the {self.count} wanted; {fate}."
        ]

    def _zoomed(
        self, structures: Sequence[Microstructure], scale: Scale, refuse: Refusal | None
    ) -> list[tuple[Microstructure, float]]:
        all_blank = not any(each.typical_diameter for each in structures)
        kept = []
        for structure in structures:
            try:
                if all_blank:
                    raise InputError(
                        f"{name_of(structure)} shows no grain boundary. "
                        "Use a map of several grains."
                    )
                scaling.require_calibration(field_size(structure), scale)
                kept.append(structure)
            except InputError as error:
                if not refuse:
                    raise
                refuse(structure, error)
        zooms = scaling.zooms([field_size(each) for each in kept], scale, self.width)
        return list(zip(kept, zooms, strict=True))

    def _sections(self, structure: Microstructure, zoom: float, scale: Scale) -> list[Section]:
        name, width = name_of(structure), self.width
        if zoom > 4 * width:
            raise InputError(
                f"{name} has pixels far larger than a whole window at the scale {scale}. "
                "Check its pixel size, or use a coarser --scale."
            )
        every = sections_of(structure, zoom, section_interval(width))
        if roomy := [section for section in every if has_room(section, width)]:
            return roomy
        largest = max((section.shape for section in every), key=min)
        at = "" if zoom == 1 else f" at the scale {scale}"
        problem = f"is {describe_size(largest)}{at}, smaller than one {width} px window"
        if min(largest) >= width:
            problem = f"has no {width} px square that grains fill{at}"
        raise InputError(
            f"{name} {problem}. Use a larger map, "
            "or start with a finer --scale or a smaller --window."
        )


def _missing_axes(structure: Microstructure, sections: list[Section]) -> list[str]:
    axes = sorted({section.axis for section in sections if section.axis})
    if is_solid(structure) and 0 < len(axes) < 3:
        return [f"{name_of(structure)} has room for windows only across {' and '.join(axes)}."]
    return []
