"""Makes a folder of shards under another name, so that it appears whole or not at all."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from heapq import heapify, heapreplace
from pathlib import Path

from msearch.common.errors import InputError, MissingIndex, StoreError, describe_error
from msearch.common.paths import shard_name
from msearch.storage.lazy_store import LazyStore
from msearch.storage.record_format import ALL_TABLES, FIELDS_TABLE, Entries, attachment_key, key_of
from msearch.storage.records import Record
from msearch.storage.settings import Basis, Settings, write_basis
from msearch.storage.shards import shards_of
from msearch.storage.snapshot import Snapshot
from msearch.storage.store import Store, update_totals

#: Ends the name of a folder of shards until all are whole.
_DRAFT_SUFFIX = ".unfinished"
#: The file in a draft that says what it is being made from.
_PURPOSE_FILE = ".source"


@contextmanager
def drafted_shards(folder: Path, count: int, purpose: str) -> Iterator[list[Path]]:
    """Yield the folders of `count` shards, which move to `folder` if the block succeeds.

    They hold what an interrupted run with the same `purpose` left.
    """
    target = Path(os.path.realpath(folder))
    with _translate_errors(folder):
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise StoreError(f"{folder} is not empty. Choose a new folder for the shards.")
        if os.path.ismount(target) or target == Path.cwd():
            raise StoreError(f"{folder} cannot be replaced. Choose a new folder inside it.")
        draft = target.with_name(target.name + _DRAFT_SUFFIX)
        _claim(draft, f"{count}\n{purpose}".encode())

    shards = [draft / shard_name(number, count) for number in range(1, count + 1)]
    try:
        yield shards
    except Exception:
        with suppress(StoreError, OSError):
            if not any(map(stored_names, shards)):  # there is nothing to go on from
                shutil.rmtree(draft)
        raise
    with _translate_errors(folder):
        if target.exists():
            target.rmdir()
        draft.rename(target)
        (target / _PURPOSE_FILE).unlink()


def stored_names(folder: Path) -> list[str]:
    """Return the names of the materials of a shard, which need not exist yet."""
    try:
        with closing(LazyStore(folder)) as shard:
            return list(shard.records())
    except MissingIndex:
        return []


def deal(weights: Mapping[str, int], held: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return the sorted names of `weights` for each shard, given those that it has already.

    A material stays where it is. The others go, heaviest first, to the shard that is lightest.
    """
    if len(weights) < len(held) and not any(held):
        raise InputError(
            f"There are fewer materials ({len(weights)}) than shards ({len(held)}). Ask for fewer."
        )
    dealt = [[name for name in names if name in weights] for names in held]
    placed = {name for names in dealt for name in names}
    loads = [(sum(weights.get(name, 1) for name in names), n) for n, names in enumerate(held)]
    heapify(loads)
    for name in sorted(weights.keys() - placed, key=lambda name: (-weights[name], name)):
        load, lightest = loads[0]
        dealt[lightest].append(name)
        heapreplace(loads, (load + weights[name], lightest))
    return [sorted(names) for names in dealt]


def new_shard(folder: Path, settings: Settings, basis: Basis) -> Store:
    """Return a new, empty store in place of whatever a draft has in that folder."""
    with _translate_errors(folder):
        if folder.exists():
            shutil.rmtree(folder)
    store = Store(folder, settings)
    try:
        store.write(lambda entries: write_basis(entries, basis))
    except BaseException:
        store.close()
        raise
    return store


def copy_materials(source: Snapshot, records: Sequence[Record], target: Store) -> None:
    """Copy every record and attachment of some materials as it is, in one transaction."""
    bodies: dict[bytes, object] = {}
    for record in records:
        name = record.material.name
        holder = next(shard for shard in shards_of(source) if name in shard)
        for table in ALL_TABLES:
            key = key_of(table, name)
            if table != FIELDS_TABLE or key in holder.entries:  # only that one may be missing
                bodies[key] = holder.entries[key]
        for attachment, content in holder.attachments(name).items():
            bodies[attachment_key(name, attachment)] = content

    def change(entries: Entries) -> None:
        for key, body in bodies.items():
            entries[key] = body
        update_totals(entries, len(records), sum(record.material.windows for record in records))

    target.write(change)


def _claim(draft: Path, purpose: bytes) -> None:
    """Make the folder of a draft, or raise if it is there for another purpose."""
    draft.mkdir(parents=True, exist_ok=True)
    file = draft / _PURPOSE_FILE
    if all(entry == file for entry in draft.iterdir()):
        file.write_bytes(purpose)
    elif not file.exists() or file.read_bytes() != purpose:
        raise StoreError(
            f"{draft} is in the way: it was not begun with this source and these settings. "
            "Finish it with the command that began it, or delete it."
        )


@contextmanager
def _translate_errors(folder: Path) -> Iterator[None]:
    """Turn the system's errors into a `StoreError`."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"No shards can be made in {folder}: {describe_error(error)}. Choose another folder."
        ) from error
