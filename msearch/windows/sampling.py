"""Draws windows at random, uniformly over valid positions and with the least overlap."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Mask
from msearch.grains.microstructure import Section
from msearch.windows.packing import pack
from msearch.windows.sample import Origin, Sample


class _Pick(NamedTuple):
    section: Section
    row: int
    column: int
    overlaps: bool


def section_interval(width: int) -> int:
    """About one grain, as a window should span three."""
    return max(1, width // 3)


def has_room(section: Section, width: int) -> bool:
    return section.valid is None or bool(_positions(section, width).any())


def draw(sections: Sequence[Section], width: int, count: int, seed: int, *, query: bool) -> Sample:
    """Up to `count` windows, each from a different position, shared equally between axes.

    A query avoids blank windows where it can, and has a random stream of its own, so that it
    does not repeat the stored windows of the same file. The order of `sections` has no effect.
    """
    sections = _in_content_order(sections)
    allowed = [_positions(section, width) for section in sections]
    warnings: list[str] = []
    if query:
        allowed, warnings = _without_blanks(sections, allowed, width)
    streams = []
    for number, axis in enumerate("zyx"):
        group = [i for i, section in enumerate(sections) if (section.axis or "z") == axis]
        rng = np.random.default_rng([seed, query, number])
        places = [(sections[i], allowed[i]) for i in group if allowed[i].any()]
        if places:
            streams.append(_least_overlapping(places, width, count, rng))
    picks = list(islice(filter(None, chain.from_iterable(zip_longest(*streams))), count))
    independent = sum(not pick.overlaps for pick in picks)
    if independent < count:
        fate = f"only {len(picks)} were cut" if len(picks) < count else "the others overlap"
        warnings.append(
            f"There is room for {independent} independent {width} px "
            f"window{'s' * (independent != 1)} of the {count} wanted; {fate}."
        )
    return Sample(
        pack([s.boundaries[r : r + width, c : c + width] for s, r, c, _ in picks]),
        tuple(Origin(s.file, s.axis, s.index, r, c) for s, r, c, _ in picks),
        independent,
        tuple(warnings),
    )


def _in_content_order(sections: Sequence[Section]) -> list[Section]:
    """Sorted by what they show, with copies dropped."""
    unique: dict[tuple[str, tuple[int, ...], bytes], Section] = {}
    for section in sorted(sections, key=lambda each: (each.file or "", each.index or 0)):
        digest = hashlib.sha256(np.packbits(section.boundaries).tobytes()).digest()
        unique.setdefault((section.axis or "z", section.boundaries.shape, digest), section)
    return [unique[key] for key in sorted(unique)]


def _positions(section: Section, width: int) -> Mask:
    """Whether a window may have its top left corner at each pixel."""
    if section.valid is not None:
        return ~_any_in_window(~section.valid, width)
    rows, columns = section.boundaries.shape
    return np.ones((rows - width + 1, columns - width + 1), bool)


def _any_in_window(mask: Mask, width: int) -> Mask:
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        mask = mask[step:] | mask[:-step]
        mask = mask[:, step:] | mask[:, :-step]
        covered += step
    return mask


def _without_blanks(
    sections: Sequence[Section], allowed: list[Mask], width: int
) -> tuple[list[Mask], list[str]]:
    marked = [
        positions & _any_in_window(section.boundaries, width)
        for section, positions in zip(sections, allowed, strict=True)
    ]
    kept, total = (sum(map(np.count_nonzero, masks)) for masks in (marked, allowed))
    if kept in (0, total):
        return allowed, []
    share = f"{100 * (total - kept) / total:.2g}%" if 100 * kept > total else "over 99%"
    return marked, [f"Blank windows, at {share} of positions, were left out."]


def _least_overlapping(
    places: Sequence[tuple[Section, Mask]], width: int, count: int, rng: np.random.Generator
) -> Iterator[_Pick]:
    """From a random pool, take the first position that overlaps those already taken least.

    While some position overlaps nothing, this is plain rejection sampling.
    """
    owner, rows, columns = _pool([allowed for _, allowed in places], 20_000 + 32 * count, rng)
    # Stacking the sections, far apart, makes a window's neighbours one run of the sorted pool.
    heights = owner * (rows.max() + width) + rows
    size = len(owner)
    priority = rng.permutation(size)  # plus size × the area shared with taken windows
    for _ in range(size):
        best = priority.argmin()
        row, column = int(rows[best]), int(columns[best])
        yield _Pick(places[owner[best]][0], row, column, bool(priority[best] >= size))
        near = slice(*np.searchsorted(heights, [heights[best] - width + 1, heights[best] + width]))
        shared_columns = np.maximum(width - np.abs(columns[near] - column), 0)
        priority[near] += size * (width - np.abs(rows[near] - row)) * shared_columns
        priority[best] = 2**62


def _pool(allowed: Sequence[Mask], size: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Distinct random positions as sorted (section, row, column), with shape (3, n)."""
    starts = np.cumsum([0, *map(np.count_nonzero, allowed)])
    drawn = np.sort(rng.choice(starts[-1], min(size, starts[-1]), replace=False))
    found = []
    for i, share in enumerate(np.split(drawn, np.searchsorted(drawn, starts[1:-1]))):
        flat = np.flatnonzero(allowed[i])[share - starts[i]]
        found.append([np.full_like(flat, i), *np.divmod(flat, allowed[i].shape[1])])
    return np.concatenate(found, axis=1).astype(np.int64)
