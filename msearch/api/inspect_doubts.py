"""Doubts about a file that reading it does not raise: it is much masked, or unlike its fellows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

from msearch.api.contact_sheet import InspectedFile

# Origin of these numbers: chosen by judgement, to stay quiet on sound collections.

#: Share of a file that may be masked without a doubt. A scale bar and a few pores take far less.
MAX_MASKED_SHARE = 0.25
#: Ratio of grain sizes beyond which two fields of a material are unlike. It allows for the
#: common step from 200× to 500×, between pictures that have no pixel size.
MAX_GRAIN_SIZE_RATIO = 3
#: The same for grain sizes in µm, which no magnification changes.
MAX_CALIBRATED_GRAIN_SIZE_RATIO = 2
#: The same for pixel sizes. A material may be pictured at several magnifications, while a wrong
#: unit is a factor of 1,000.
MAX_PIXEL_SIZE_RATIO = 10
#: A file stands out if it is unlike this share of the others of its material. So two groups of
#: about one size, such as two magnifications, raise no doubt.
MIN_UNLIKE_SHARE = 0.75
#: Fewest other files against which one can stand out. Of only two, either could be the odd one.
MIN_OTHERS = 2


def with_doubts(files: Sequence[InspectedFile]) -> list[InspectedFile]:
    """Return the files in the same order, with these doubts added to their warnings and status."""
    by_material: dict[str | None, list[InspectedFile]] = defaultdict(list)
    for file in files:
        if file.status != "unreadable":
            by_material[file.material].append(file)

    judged = []
    for file in files:
        others = [other for other in by_material[file.material] if other is not file]
        doubts = [] if file.status == "unreadable" else list(_doubts(file, others))
        warnings = (*file.warnings, *doubts)
        status = "doubtful" if warnings and file.status == "ok" else file.status
        judged.append(replace(file, warnings=warnings, status=status))
    return judged


def _doubts(file: InspectedFile, others: list[InspectedFile]) -> Iterator[str]:
    """Yield the doubts about a file that was read, given the others of its material."""
    if file.masked and file.masked > MAX_MASKED_SHARE:
        yield f"{file.file} is {file.masked:.0%} masked. Check that the rest is typical of it."
    # A wrong pixel size makes the grain size wrong too, which is then no news.
    yield from list(_pixel_size_doubts(file, others)) or _grain_size_doubts(file, others)


def _pixel_size_doubts(file: InspectedFile, others: list[InspectedFile]) -> Iterator[str]:
    """Yield a doubt if a file lacks the pixel size that others have, or has one far from theirs."""
    sizes = [other.pixel_size for other in others if other.pixel_size]
    if not file.pixel_size:
        if sizes and len(sizes) >= MIN_UNLIKE_SHARE * len(others):
            yield (
                f"{file.file} has no pixel size, unlike other files of {file.material!r}. "
                "Give it one in a manifest, or with --pixel-size."
            )
    elif _stands_out(file.pixel_size, sizes, MAX_PIXEL_SIZE_RATIO):
        yield (
            f"{file.file} has {file.pixel_size:.3g} µm pixels, against {median(sizes):.3g} µm in "
            f"other files of {file.material!r}. Check its pixel size."
        )


def _grain_size_doubts(file: InspectedFile, others: list[InspectedFile]) -> Iterator[str]:
    """Yield a doubt if a file's grain size is far from that of others in the same unit."""
    if not file.typical_diameter:
        return
    diameter = file.typical_diameter * (file.pixel_size or 1)
    diameters = [
        other.typical_diameter * (other.pixel_size or 1)
        for other in others
        if other.typical_diameter and bool(other.pixel_size) == bool(file.pixel_size)
    ]
    unit = "µm" if file.pixel_size else "px"
    max_ratio = MAX_CALIBRATED_GRAIN_SIZE_RATIO if file.pixel_size else MAX_GRAIN_SIZE_RATIO
    if _stands_out(diameter, diameters, max_ratio):
        yield (
            f"{file.file} has grains of {diameter:.4g} {unit}, against {median(diameters):.4g} "
            f"{unit} in other files of {file.material!r}. Check its boundaries and magnification."
        )


def _stands_out(value: float, others: list[float], max_ratio: float) -> bool:
    """Return whether a value is over `max_ratio` times above or below most of the others."""
    unlike = sum(max(value / other, other / value) > max_ratio for other in others)
    return len(others) >= MIN_OTHERS and unlike >= MIN_UNLIKE_SHARE * len(others)
