"""Draws windows at random, uniformly over valid positions and with the least overlap."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Mask
from msearch.grains.section import Section
from msearch.windows.packing import pack
from msearch.windows.sample import Origin, Sample

_MOST_FOR_A_QUERY = 500
_COVER, _ENOUGH_TO_COVER = 6, 100  # windows for each independent one, and in all
_MOST_POSITIONS = 20_000_000


class _Pick(NamedTuple):
    section: Section
    row: int
    column: int
    overlaps: bool


def section_interval(width: int) -> int:
    """About one grain, as a window should span three."""
    return max(1, width // 3)


def draw_windows(
    sections: Sequence[Section], width: int, count: int, seed: int, *, query: bool
) -> Sample:
    """Up to `count` windows, each from a different position, shared equally between axes.

    A query avoids blank windows where it can, and has a random stream of its own, so that it
    does not repeat the stored windows of the same file. It also gets more than `count`, for the
    likelihood: every independent window, and if those are few, others that cover the gaps.
    The order of `sections` has no effect.
    """
    sections = _in_content_order(sections)
    stride = stride_for(sections)
    while not any(map(np.any, allowed := [allowed_positions(s, width, stride) for s in sections])):
        assert stride > 1, "the sections have no room"
        stride -= 1
    warnings: list[str] = []
    if query:
        marked = [marked_positions(section, width, stride) for section in sections]
        allowed, warnings = _without_blanks(allowed, marked)
    streams = []
    for number, axis in enumerate("zyx"):
        group = [i for i, section in enumerate(sections) if (section.axis or "z") == axis]
        if group := [i for i in group if allowed[i].any()]:
            rng = np.random.default_rng([seed, query, number])
            pool = _pool([allowed[i] for i in group], 20_000 + 32 * count, rng)
            pool[1:] *= stride
            streams.append(_least_overlapping([sections[i] for i in group], pool, width))
    stream = filter(None, chain.from_iterable(zip_longest(*streams)))
    picks = list(islice(stream, max(count, _MOST_FOR_A_QUERY * query)))
    picks.sort(key=lambda pick: pick.overlaps)
    independent = sum(not pick.overlaps for pick in picks)
    del picks[max(count, independent, min(_COVER * independent, _ENOUGH_TO_COVER)) :]
    return Sample(
        pack([section.boundaries(row, column, width, width) for section, row, column, _ in picks]),
        tuple(_origin(pick, width) for pick in picks),
        tuple(pick.section.field for pick in picks),
        independent,
        tuple(warnings),
    )


def _origin(pick: _Pick, width: int) -> Origin:
    section = pick.section
    start = np.array([pick.row, pick.column])
    first, end = (np.rint(each / section.steps).astype(int) for each in (start, start + width))
    box = *(first + section.corner).tolist(), *np.maximum(end - first, 1).tolist()
    return Origin(section.file, section.axis, section.index, *box)


def _in_content_order(sections: Sequence[Section]) -> list[Section]:
    """A volume's in their own order, and files by what they show, with copies dropped."""
    unique: dict[tuple[str, tuple[int, int], bytes], Section] = {}
    for section in sorted(sections, key=lambda each: (each.index or 0, each.file or "")):
        digest = hashlib.sha256(np.packbits(section.source_boundaries).tobytes()).digest()
        unique.setdefault((section.axis or "z", section.shape, digest), section)
    return [unique[key] for key in sorted(unique, key=lambda key: (unique[key].index or 0, key))]


def _without_blanks(allowed: list[Mask], marked: list[Mask]) -> tuple[list[Mask], list[str]]:
    marked = [a & b for a, b in zip(allowed, marked, strict=True)]
    kept, total = (sum(map(np.count_nonzero, masks)) for masks in (marked, allowed))
    if kept in (0, total):
        return allowed, []
    if 100 * kept > 99 * total:
        return marked, []
    share = f"{100 * (total - kept) / total:.2g}%" if 100 * kept > total else "over 99%"
    return marked, [f"Blank windows, at {share} of positions, were left out."]


def _pool(allowed: Sequence[Mask], size: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Distinct positions in random order, as (section, row, column) with shape (3, n).

    Each is drawn as a share of the way down and across, so that two pictures of one field give
    the same places even if they differ a little in size.
    """
    in_row = np.concatenate([np.count_nonzero(each, axis=1) for each in allowed])
    ends = np.cumsum(in_row)
    down, across = rng.random((size, 2)).T
    row = np.searchsorted(ends, down * ends[-1], side="right")
    drawn = ends[row] - in_row[row] + (across * in_row[row]).astype(np.int64)
    if ends[-1] <= size:
        drawn = np.concatenate([drawn, rng.permutation(ends[-1])])
    ranks, first = np.unique(drawn, return_index=True)
    starts = np.cumsum([0, *map(np.count_nonzero, allowed)])
    found = []
    for i, share in enumerate(np.split(ranks, np.searchsorted(ranks, starts[1:-1]))):
        flat = np.flatnonzero(allowed[i])[share - starts[i]]
        found.append([np.full_like(flat, i), *np.divmod(flat, allowed[i].shape[1])])
    return np.concatenate(found, axis=1).astype(np.int64)[:, np.argsort(first)]


def _least_overlapping(
    sections: Sequence[Section], pool: NDArray[np.int64], width: int
) -> Iterator[_Pick]:
    """Take the first position of the pool that overlaps those already taken least.

    While some position overlaps nothing, this is plain rejection sampling.
    """
    # Stacking the sections, far apart, makes a window's neighbours one run of the sorted pool.
    heights = pool[0] * (pool[1].max() + width) + pool[1]
    priority = np.argsort(heights, kind="stable")  # plus size × the area shared with taken windows
    heights, (owner, rows, columns), size = heights[priority], pool[:, priority], len(priority)
    for _ in range(size):
        best = priority.argmin()
        row, column = int(rows[best]), int(columns[best])
        yield _Pick(sections[owner[best]], row, column, bool(priority[best] >= size))
        near = slice(*np.searchsorted(heights, [heights[best] - width + 1, heights[best] + width]))
        shared_columns = np.maximum(width - np.abs(columns[near] - column), 0)
        priority[near] += size * (width - np.abs(rows[near] - row)) * shared_columns
        priority[best] = 2**62


def stride_for(sections: Sequence[Section]) -> int:
    """The gap between the positions that are considered: 1, unless they would fill the memory."""
    pixels = sum(math.prod(section.shape) for section in sections)
    return max(1, math.ceil(math.sqrt(pixels / _MOST_POSITIONS)))


def has_room(section: Section, width: int) -> bool:
    if min(section.shape) < width:
        return False
    return section.valid is None or bool(
        allowed_positions(section, width, stride_for([section])).any()
    )


def allowed_positions(section: Section, width: int, stride: int) -> Mask:
    """Whether a window may have its top left corner at each `stride`-th row and column."""
    if section.valid is not None:
        return ~_covers(~section.valid, section, width, stride, inset=0)
    return np.ones([(side - width) // stride + 1 for side in section.shape], bool)


def marked_positions(section: Section, width: int, stride: int) -> Mask:
    """Whether the window there holds a boundary, with some to spare for resampling."""
    inset = 0 if section.steps == (1, 1) else 1 + math.ceil(1 / min(section.steps))
    return _covers(section.source_boundaries, section, width, stride, inset)


def _covers(mask: Mask, section: Section, width: int, stride: int, inset: int) -> Mask:
    """Whether each window covers a source pixel of `mask`, at least `inset` from its edge."""
    for side, step in zip(section.shape, section.steps, strict=True):
        span = min(max(math.ceil(width / step) + (step != 1) - 2 * inset, 1), len(mask))
        covered = 1
        while covered < span:
            shift = min(covered, span - covered)
            mask = mask[shift:] | mask[:-shift]
            covered += shift
        starts = (np.arange(0, side - width + 1, stride) / step).astype(int) + inset
        mask = np.ascontiguousarray(mask[np.minimum(starts, len(mask) - 1)].T)
    return mask
