"""Files, folders and arrays into one sample of windows."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from msearch._collection import files_in
from msearch._defaults import Kind
from msearch._errors import InputError, whole_number
from msearch._read import Source, describe_size, name_of, read
from msearch._work import Progress, in_parallel
from msearch.grains.microstructure import Microstructure, Section, sections_of
from msearch.windows.sample import Sample
from msearch.windows.sampling import draw, has_room, section_interval

Sources = Source | Iterable[Source]


@dataclass(frozen=True)
class Cutter:
    width: int
    count: int
    seed: int
    kind: Kind | None
    query: bool = False

    def __post_init__(self) -> None:
        whole_number("windows", self.count)
        whole_number("seed", self.seed, least=0)

    def cut(self, sources: Sources, threads: int = 1, progress: Progress | None = None) -> Sample:
        listed = _listed(sources)
        parts = in_parallel(self._sections, listed, threads, "Reading files", progress)
        sections = [section for found, _ in parts for section in found]
        if not any(section.boundaries.any() for section in sections):
            raise InputError(
                f"{name_of(listed[0])} shows no grain boundary. Use a map of several grains."
            )
        sample = draw(sections, self.width, self.count, self.seed, query=self.query)
        noticed = sorted({warning for _, warnings in parts for warning in warnings})
        return replace(sample, warnings=(*noticed, *sample.warnings))

    def _sections(self, source: Source) -> tuple[list[Section], list[str]]:
        structure, name, width = read(source, kind=self.kind), name_of(source), self.width
        large = sections_of(structure, section_interval(width), least=width)
        sections = [section for section in large if has_room(section, width)]
        if not sections:
            size = describe_size(structure.labels.shape)
            problem = f"is {size}, smaller than one {width} px window"
            if large:
                problem = f"has no {width} px square that grains fill"
            raise InputError(
                f"{name} {problem}. Use a larger map, or build the index with a smaller --window."
            )
        warnings = list(structure.warnings)
        axes = sorted({section.axis for section in sections if section.axis})
        if structure.kind == "labels" and 0 < len(axes) < 3:
            warnings.append(f"{name} has room for windows only across {' and '.join(axes)}.")
        return sections, warnings


def _listed(sources: Sources) -> list[Source]:
    if isinstance(sources, str | os.PathLike | np.ndarray | Microstructure):
        sources = [sources]
    if not isinstance(sources, Iterable):
        raise InputError(f"Cannot read a {type(sources).__name__}. Give paths or NumPy arrays.")
    listed: list[Source] = []
    for source in sources:
        if isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source)):
            listed += files_in(Path(source).expanduser())
        else:
            listed.append(source)
    if not listed:
        raise InputError("No file was given. Name at least one.")
    return listed
