"""Checks the pages that LMDB is about to go through, as a bad one could crash the process.

Pages carry no checksums, so the check is of their structure. Only those on the way to a key are
read, each once for a state of the store, so the cost does not grow with the size of the file.
"""

import operator
import struct
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from msearch.common.errors import DamagedIndex
from msearch.storage.lmdb_pages import DataFile, Header

# The layout of a page of LMDB 0.9.

#: A page's number and kind, where its list of nodes ends, and where the nodes start.
_PAGE = struct.Struct("=Q 2x H H H")
#: The first page of a long value: its number and kind, and how many pages the value has.
_OVERFLOW_PAGE = struct.Struct("=Q 2x H I")
_BRANCH, _LEAF, _OVERFLOW = 1, 2, 4
#: A node: the length of its value, its flags, and the length of its key. In a branch, the first
#: two hold a page's number.
_NODE = struct.Struct("=I H H")
#: The flag of a node that holds, in place of its value, the number of the value's first page.
_IS_LONG = 1
_PAGE_NUMBER = struct.Struct("=Q")


class _Place(NamedTuple):
    """A page, its height above the leaves, and the range of keys that its parent gives it."""

    number: int
    height: int
    low: bytes = b""
    high: bytes | None = None


class _Page(NamedTuple):
    """A sound page: its keys, and a branch's children or a leaf's values."""

    keys: list[bytes]
    children: list[_Place]
    short_values: dict[bytes, bytes]
    long_values: dict[bytes, tuple[int, int]]  # the first page and the length, by key


class CheckedTree:
    """The records' tree in one state of a store. Keep a transaction of that state open to use it.

    Its methods raise `DamagedIndex` where they meet an unsound page.
    """

    def __init__(self, file: DataFile, header: Header, file_bytes: int) -> None:
        """Read the tree that `header` describes, in a file of that length."""
        self._file = file
        self._header = header
        self._page_count = min(header.last_page + 1, file_bytes // header.page_size)
        self._root = _Place(header.root, header.depth - 1)
        self._pages: dict[_Place, _Page] = {}
        #: The values that lie within the leaves which were checked, by key.
        self.short_values: dict[bytes, bytes] = {}
        self.is_empty = header.root == header.NO_PAGE

    def require_readable(self, key: bytes) -> None:
        """Check the way to a key, whether it is there or not, and the extent of its value."""
        if key in self.short_values or self.is_empty:
            return
        page = self._page(self._root)
        while page.children:
            page = self._page(page.children[bisect_right(page.keys, key)])
        if key in page.long_values:
            self._require_long_value(*page.long_values[key])

    def require_changeable(self, key: bytes) -> None:
        """Check as `require_readable` does, and also the pages that those may be merged with."""
        self.require_readable(key)
        places = [] if self.is_empty else [self._root]
        while places:
            children = [child for place in places for child in self._page(place).children]
            position = bisect_right(children, key, key=operator.attrgetter("low")) - 1
            places = children[max(position - 1, 0) : position + 2]

    def require_free_list(self) -> None:
        """Check the tree of unused pages, which every commit goes through."""
        root = _Place(self._header.free_root, self._header.free_depth - 1)
        places = [] if root.number == self._header.NO_PAGE else [root]
        while places:
            page = self._read(places.pop(), of_records=False)
            places += page.children
            for first_page, length in page.long_values.values():
                self._require_long_value(first_page, length)

    def keys(self, prefix: bytes, skip_damaged: bool = False) -> Iterator[bytes]:
        """Yield the keys that start with `prefix`, in order, if need be without some pages'."""
        places = [] if self.is_empty else [self._root]
        while places:
            try:
                page = self._page(places.pop())
            except DamagedIndex:
                if skip_damaged:
                    continue
                raise
            for child in reversed(page.children):
                if child.low[: len(prefix)] <= prefix and (not child.high or prefix < child.high):
                    places.append(child)
            if not page.children:
                yield from [key for key in page.keys if key.startswith(prefix)]

    def _page(self, place: _Place) -> _Page:
        """Return a page of the records, which is read and checked only the first time."""
        page = self._pages.get(place)
        if page is None:
            page = self._pages[place] = self._read(place, of_records=True)
            self.short_values.update(page.short_values)
        return page

    def _read(self, place: _Place, of_records: bool) -> _Page:
        """Read and check a page. The keys of the free list are numbers, and not ordered as text."""
        size = self._header.page_size
        try:
            if place.number < self._page_count:
                page = _parse(self._file.read(place.number * size, size), place)
                if not of_records or _is_in_order(page, place):
                    return page
        except (ValueError, struct.error):
            pass
        raise self._unsound(place.number)

    def _require_long_value(self, first_page: int, length: int) -> None:
        """Raise unless a value lies within its own pages, and those within the file."""
        size = self._header.page_size
        if first_page < self._page_count:
            start = self._file.read(first_page * size, _OVERFLOW_PAGE.size)
            number, kind, pages = _OVERFLOW_PAGE.unpack(start.ljust(_OVERFLOW_PAGE.size))
            fits = len(start) + length <= pages * size and first_page + pages <= self._page_count
            if (number, kind) == (first_page, _OVERFLOW) and fits:
                return
        raise self._unsound(first_page)

    def _unsound(self, number: int) -> DamagedIndex:
        return DamagedIndex(self._file.path.parent, f"LMDB's page {number} is unsound")


def _parse(content: bytes, place: _Place) -> _Page:
    """Return what a page holds. Raise `ValueError` or `struct.error` unless its nodes fill it."""
    number, kind, list_end, position = _PAGE.unpack_from(content)
    is_branch = place.height > 0
    is_in_place = (number, kind) == (place.number, _BRANCH if is_branch else _LEAF)
    if not (is_in_place and _PAGE.size < list_end <= position):
        raise ValueError
    starts = struct.unpack_from(f"={(list_end - _PAGE.size) // 2}H", content, _PAGE.size)
    keys, numbers, ends, short_values, long_values = [], [], [], {}, {}
    for start in starts:
        length, flags, key_length = _NODE.unpack_from(content, start)
        key_end = start + _NODE.size + key_length
        key = content[key_end - key_length : key_end]
        keys.append(key)
        if is_branch:
            numbers.append(flags << 32 | length)
            length = 0
        elif not flags:
            short_values[key] = content[key_end : key_end + length]
        elif flags == _IS_LONG:
            long_values[key] = _PAGE_NUMBER.unpack_from(content, key_end)[0], length
            length = _PAGE_NUMBER.size
        else:
            raise ValueError
        ends.append((key_end + length + 1) & ~1)  # nodes start at even places
    if [*sorted(starts), len(content)] != [position, *sorted(ends)]:
        raise ValueError
    if not is_branch:
        return _Page(keys, [], short_values, long_values)
    del keys[0]  # a branch's first key means nothing
    ranges = zip(numbers, [place.low, *keys], [*keys, place.high], strict=True)
    children = [_Place(child, place.height - 1, low, high) for child, low, high in ranges]
    return _Page(keys, children, {}, {})


def _is_in_order(page: _Page, place: _Place) -> bool:
    """Return whether a page has keys, and they ascend within its range."""
    keys = page.keys
    if not keys or keys[0] < place.low or (place.high and keys[-1] >= place.high):
        return False
    return all(map(operator.lt, keys, keys[1:]))
