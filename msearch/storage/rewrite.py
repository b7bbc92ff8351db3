"""Changes a store's format, basis and materials at once, in a single transaction.

The new materials wait in a nameless file, so that the store is locked only while they are copied
in, and an interruption leaves nothing behind.
"""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import msgpack

from msearch.common.errors import StoreError, describe_error
from msearch.storage.record_format import MATERIAL_TABLE, Entries, encode_bodies, key_of
from msearch.storage.records import PreparedMaterial
from msearch.storage.settings import Basis, Settings, read_basis, write_basis, write_settings
from msearch.storage.store import Store, delete_material, update_totals


class Rewrite:
    """The materials that are to replace those of the same names. Close it after use."""

    def __init__(self, store: Store) -> None:
        """Start with none, or raise if the store cannot be written to."""
        self._store = store
        self._sizes: dict[str, int] = {}  # bytes in the file, by name and in order
        self._windows = 0
        store.write(lambda _: None)
        with self._translate_errors():
            self._file = tempfile.TemporaryFile(prefix=".msearch-", dir=store.path)  # noqa: SIM115

    def close(self) -> None:
        """Discard whatever waits."""
        with suppress(OSError):  # on a full disk, what is buffered cannot be written
            self._file.close()

    def clear(self) -> None:
        """Start again with no material."""
        with self._translate_errors():
            self._file.seek(0)
        self._sizes.clear()
        self._windows = 0

    def add(self, prepared: PreparedMaterial) -> None:
        """Set a material aside. Its metadata will be what the store has for it at the end."""
        content = msgpack.packb(encode_bodies(prepared))
        with self._translate_errors():
            self._file.write(content)
        self._sizes[prepared.record.material.name] = len(content)
        self._windows += prepared.record.material.windows

    def commit(
        self, old_basis: Basis, digests: Mapping[str, bytes], settings: Settings, basis: Basis
    ) -> None:
        """Write all of it, or nothing.

        `old_basis` and `digests`, by name, are the store as the work started from it. If another
        writer has since added or replaced a material, which was then not read again, this raises.
        Removals and changes of metadata are kept.
        """

        def change(entries: Entries) -> None:
            stored = (entries[key] for key in entries.keys_in(MATERIAL_TABLE))
            has_news = any(digests.get(body["name"]) != body["digest"] for body in stored)
            if has_news or read_basis(entries) != old_basis:
                raise StoreError(
                    f"Another writer changed the index in {entries.path} meanwhile, so it was not "
                    "upgraded. Run the upgrade again."
                )
            write_settings(entries, settings)
            write_basis(entries, basis)
            self._file.seek(0)
            for name, size in self._sizes.items():
                _replace_material(entries, name, msgpack.unpackb(self._file.read(size)))

        self._store.write(change)
        self._store.changed_windows += self._windows

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        """Turn the system's errors into a `StoreError`."""
        try:
            yield
        except OSError as error:
            raise StoreError(
                f"The index in {self._store.path} cannot be upgraded: {describe_error(error)}. "
                "Check its rights and free space."
            ) from error


def _replace_material(entries: Entries, name: str, bodies: dict[bytes, Any]) -> None:
    """Write a material's records with the metadata that it has now, unless it has been removed."""
    old = delete_material(entries, name)
    if old is None:
        return
    description = bodies[key_of(MATERIAL_TABLE, name)]
    description["metadata"] = old.material.metadata
    for key, body in bodies.items():
        entries[key] = body
    update_totals(entries, materials=1, windows=description["windows"])
