"""Draw windows at random, uniformly over the valid positions and with the least overlap.

A position is the row and column of a window's top left corner, in the magnified pixels of a
`Section`. A mask of positions has an entry for every `stride`-th row and column.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Mask
from msearch.grains.section import AXES, Section
from msearch.windows.packing import pack
from msearch.windows.sample import Origin, Sample

#: Sections of a volume within the side of one window. They are then about one grain apart, since
#: a window should span up to three. The paper's database has the same: 20 voxels for 60 px windows.
SECTIONS_PER_WINDOW = 3

# Origin of the other numbers: not recorded.

#: Most windows that a query draws for the likelihood score, unless it asks for more.
MAX_QUERY_WINDOWS = 500
#: A query with few independent windows adds overlapping ones that cover the gaps between them,
#: until it has this many windows for each independent one, or the second number in all.
COVERING_WINDOWS_PER_INDEPENDENT = 6
MAX_COVERING_WINDOWS = 100
#: Most positions that are considered, so that their masks do not fill the memory.
MAX_POSITIONS = 20_000_000
#: Random positions in the pool that windows are taken from: this many, and more for each window.
POOL_BASE_SIZE = 20_000
POOL_SIZE_PER_WINDOW = 32
#: Percentage of positions that must be blank for a query to say that it left them out.
#: Origin: fewer arise from a few large grains, and call for nothing.
MIN_REPORTED_BLANK_PERCENT = 10

#: The cost of a position that is taken, which is above that of any other and fits 64 bits.
_TAKEN = 2**62


class _Placement(NamedTuple):
    """The position of one window, and whether it overlaps one that was placed before it."""

    section: Section
    row: int
    column: int
    overlaps: bool


def draw_windows(
    sections: Sequence[Section], width: int, count: int, seed: int, *, query: bool
) -> Sample:
    """Return up to `count` windows, each from a different position, shared equally between axes.

    A query avoids blank windows where it can, and has a random stream of its own, so that it
    does not repeat the stored windows of the same file. It also gets more than `count`, for the
    likelihood: every independent window, and if those are few, others that cover the gaps.
    The order of `sections` has no effect.
    """
    sections = _in_content_order(sections)
    allowed, stride = _find_positions(sections, width)
    warnings: list[str] = []
    if query:
        with_boundary = [_positions_with_boundary(section, width, stride) for section in sections]
        allowed, warnings = _without_blanks(allowed, with_boundary)

    streams = []
    for axis_number, axis in enumerate(AXES):
        members = [
            number
            for number, section in enumerate(sections)
            if (section.axis or "z") == axis and allowed[number].any()
        ]
        if members:
            rng = np.random.default_rng([seed, int(query), axis_number])
            pool_size = POOL_BASE_SIZE + POOL_SIZE_PER_WINDOW * count
            pool = _draw_pool([allowed[number] for number in members], pool_size, rng)
            pool[1:] *= stride  # from rows and columns of the masks to those of the sections
            axis_sections = [sections[number] for number in members]
            streams.append(_least_overlapping(axis_sections, pool, width))
    placements = _take_in_turn(streams, count, query=query)

    windows = [
        section.boundaries(row, column, width, width) for section, row, column, _ in placements
    ]
    return Sample(
        windows=pack(windows),
        origins=tuple(_origin(placement, width) for placement in placements),
        fields=tuple(placement.section.field for placement in placements),
        independent=_count_independent(placements),
        warnings=tuple(warnings),
    )


def section_interval(width: int) -> int:
    """Return the distance between the sections of a volume, in the pixels of a window."""
    return max(1, width // SECTIONS_PER_WINDOW)


def has_room(section: Section, width: int) -> bool:
    """Return whether a window fits on the valid pixels of a section."""
    if min(section.shape) < width:
        return False
    if section.valid is None:
        return True
    return bool(_allowed_positions(section, width, _stride_for([section])).any())


def _in_content_order(sections: Sequence[Section]) -> list[Section]:
    """Order sections by their place in a volume and then by what they show, and merge copies.

    Copies may be masked differently. Windows may then lie wherever either has grains.
    """
    unique: dict[tuple[str, tuple[int, int], bytes], Section] = {}
    for section in sorted(sections, key=lambda section: (section.index or 0, section.file or "")):
        digest = hashlib.sha256(np.packbits(section.all_boundaries).tobytes()).digest()
        key = (section.axis or "z", section.shape, digest)
        unique[key] = _merge_masks(unique[key], section) if key in unique else section
    keys = sorted(unique, key=lambda key: (unique[key].index or 0, key))
    return [unique[key] for key in keys]


def _merge_masks(section: Section, copy: Section) -> Section:
    """Return a section that is also valid wherever a copy of it is."""
    # A volume's section must keep its own mask, as its windows record where in the volume they lie.
    is_same_place = (section.index, section.labels.shape) == (copy.index, copy.labels.shape)
    if section.valid is None or not is_same_place:
        return section
    return replace(section, valid=None if copy.valid is None else section.valid | copy.valid)


# Where a window may lie


def _find_positions(sections: Sequence[Section], width: int) -> tuple[list[Mask], int]:
    """Return the allowed positions of each section, and the stride between them.

    If the usual stride misses every place that has room, a smaller one is used.
    """
    for stride in range(_stride_for(sections), 0, -1):
        allowed = [_allowed_positions(section, width, stride) for section in sections]
        if any(positions.any() for positions in allowed):
            return allowed, stride
    raise AssertionError("the sections have no room")


def _stride_for(sections: Sequence[Section]) -> int:
    """Return the gap between the positions that are considered, which is 1 if they are few."""
    pixels = sum(math.prod(section.shape) for section in sections)
    return max(1, math.ceil(math.sqrt(pixels / MAX_POSITIONS)))


def _allowed_positions(section: Section, width: int, stride: int) -> Mask:
    """Return the positions at which a window covers only valid pixels."""
    if section.valid is not None:
        return ~_covers(~section.valid, section, width, stride, inset=0)
    return np.ones([(side - width) // stride + 1 for side in section.shape], bool)


def _positions_with_boundary(section: Section, width: int, stride: int) -> Mask:
    """Return the positions at which a window holds a boundary, with a margin for resampling."""
    inset = 1 + math.ceil(1 / min(section.steps)) if section.is_resampled else 0
    return _covers(section.source_boundaries, section, width, stride, inset)


def _covers(mask: Mask, section: Section, width: int, stride: int, inset: int) -> Mask:
    """Return the positions at which a window covers a set pixel of `mask`, a mask of the source.

    Only a pixel that is at least `inset` source pixels inside the window counts.
    """
    # One pass for the rows and one for the columns. Each ends by transposing the mask.
    for side, step in zip(section.shape, section.steps, strict=True):
        span = math.ceil(width / step) - 2 * inset  # in source pixels
        if step != 1:
            span += 1  # the window may start part of the way through a source pixel
        span = min(max(span, 1), len(mask))

        # Make each row the OR of `span` rows from there on, by doubling the number it covers.
        covered = 1
        while covered < span:
            shift = min(covered, span - covered)
            mask = mask[shift:] | mask[:-shift]
            covered += shift
        starts = (np.arange(0, side - width + 1, stride) / step).astype(int) + inset
        mask = np.ascontiguousarray(mask[np.minimum(starts, len(mask) - 1)].T)
    return mask


def _without_blanks(allowed: list[Mask], with_boundary: list[Mask]) -> tuple[list[Mask], list[str]]:
    """Return the allowed positions that hold a boundary, or all if none does, and any warning."""
    useful = [
        is_allowed & has_boundary
        for is_allowed, has_boundary in zip(allowed, with_boundary, strict=True)
    ]
    total = sum(map(np.count_nonzero, allowed))
    kept = sum(map(np.count_nonzero, useful))
    blank = total - kept
    if not kept or not blank:
        return allowed, []
    if 100 * blank < MIN_REPORTED_BLANK_PERCENT * total:
        return useful, []
    # Two digits cannot show a percentage between 99 and 100.
    share = f"{100 * blank / total:.2g}%" if 100 * kept > total else "over 99%"
    return useful, [f"Blank windows, at {share} of positions, were left out."]


# Drawing positions


def _draw_pool(allowed: Sequence[Mask], size: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Return distinct positions in random order, as (section, row, column) with shape (3, n).

    They come from `size` draws. If there are no more positions than that, all are returned.
    """
    ranks, first_drawn = np.unique(_draw_ranks(allowed, size, rng), return_index=True)
    section_starts = np.cumsum([0, *map(np.count_nonzero, allowed)])
    ranks_by_section = np.split(ranks, np.searchsorted(ranks, section_starts[1:-1]))
    positions = []
    for number, section_ranks in enumerate(ranks_by_section):
        flat = np.flatnonzero(allowed[number])[section_ranks - section_starts[number]]
        rows, columns = np.divmod(flat, allowed[number].shape[1])
        positions.append([np.full_like(flat, number), rows, columns])
    return np.concatenate(positions, axis=1).astype(np.int64)[:, np.argsort(first_drawn)]


def _draw_ranks(allowed: Sequence[Mask], size: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Draw positions with repeats, each as its rank among the allowed ones of all sections.

    Each is drawn as a share of the way down and across, so that two pictures of one field give
    the same places even if they differ a little in size.
    """
    row_counts = np.concatenate([np.count_nonzero(positions, axis=1) for positions in allowed])
    row_ends = np.cumsum(row_counts)
    total = row_ends[-1]
    down, across = rng.random((size, 2)).T
    rows = np.searchsorted(row_ends, down * total, side="right")
    row_starts = row_ends[rows] - row_counts[rows]
    ranks: NDArray[np.int64] = row_starts + (across * row_counts[rows]).astype(np.int64)
    if total <= size:
        ranks = np.concatenate([ranks, rng.permutation(total)])  # so that none is missed
    return ranks


def _least_overlapping(
    sections: Sequence[Section], pool: NDArray[np.int64], width: int
) -> Iterator[_Placement]:
    """Yield, again and again, the first position of the pool that least overlaps those taken.

    While some position overlaps nothing, this is plain rejection sampling.
    """
    # Stack the sections a window apart, and sort the pool by height in that stack. The positions
    # that a window can overlap are then within one run of the sorted pool.
    heights = pool[0] * (pool[1].max() + width) + pool[1]
    order = np.argsort(heights, kind="stable")
    heights = heights[order]
    section_numbers, rows, columns = pool[:, order]

    # A position's cost is its place in the pool, plus `size` times the area that it shares with
    # taken windows. So the least overlap wins, and the place in the pool breaks ties.
    size = len(order)
    costs = order.copy()
    for _ in range(size):
        best = costs.argmin()
        row, column = int(rows[best]), int(columns[best])
        overlaps = bool(costs[best] >= size)
        yield _Placement(sections[section_numbers[best]], row, column, overlaps)

        near = slice(*np.searchsorted(heights, [heights[best] - width + 1, heights[best] + width]))
        shared_rows = width - np.abs(rows[near] - row)
        shared_columns = np.maximum(width - np.abs(columns[near] - column), 0)
        costs[near] += size * shared_rows * shared_columns
        costs[best] = _TAKEN


def _take_in_turn(
    streams: list[Iterator[_Placement]], count: int, *, query: bool
) -> list[_Placement]:
    """Take placements from the stream of each axis in turn, and put the independent ones first."""
    in_turn = filter(None, chain.from_iterable(zip_longest(*streams)))
    independent: list[_Placement] = []
    overlapping: list[_Placement] = []
    overlaps_in_a_row = 0
    wanted = count
    for placement in islice(in_turn, max(count, MAX_QUERY_WINDOWS) if query else count):
        (overlapping if placement.overlaps else independent).append(placement)
        overlaps_in_a_row = overlaps_in_a_row + 1 if placement.overlaps else 0
        if query:
            covering = COVERING_WINDOWS_PER_INDEPENDENT * len(independent)
            wanted = max(count, len(independent), min(covering, MAX_COVERING_WINDOWS))
        # Once a stream has overlapped, it always will.
        if overlaps_in_a_row >= len(streams) and len(independent) + len(overlapping) >= wanted:
            break
    return (independent + overlapping)[:wanted]


def _count_independent(placements: list[_Placement]) -> int:
    """Return how many placements overlap no earlier one."""
    return sum(not placement.overlaps for placement in placements)


def _origin(placement: _Placement, width: int) -> Origin:
    """Return where a window lies in the pixels of its source, before any crop."""
    section = placement.section
    position = np.array([placement.row, placement.column])
    start = np.rint(position / section.steps).astype(int)
    end = np.rint((position + width) / section.steps).astype(int)
    row, column = (start + section.corner).tolist()
    source_height, source_width = np.maximum(end - start, 1).tolist()
    return Origin(
        file=section.file,
        axis=section.axis,
        section=section.index,
        row=row,
        column=column,
        height=source_height,
        width=source_width,
    )
