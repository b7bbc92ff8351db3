"""Splits a collection, or an index, into shards that are searched as one."""

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Unpack

from msearch.api.build import Built
from msearch.api.index_settings import new_settings, require_settings
from msearch.api.options import open_workers
from msearch.api.shard_collection import build_shards
from msearch.api.shard_index import copy_into_shards
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.paths import PathLike, is_searchable, stored_name
from msearch.common.progress import Progress
from msearch.common.read_options import Reading, check_reading
from msearch.common.spelling import suggests_keywords
from msearch.common.validation import whole_number
from msearch.common.workers import Scheduler
from msearch.storage.shard_drafts import drafted_shards
from msearch.storage.shards import IndexPaths, open_stores, shards_in
from msearch.windows.cutting import Cutter


@suggests_keywords
def shard(
    source: IndexPaths,
    path: PathLike,
    shards: int,
    *,
    window: int | None = None,
    windows: int | None = None,
    scale: str | float | None = None,
    appearance: bool = False,
    replace: bool = False,
    encoding: str | None = None,
    material_column: str | None = None,
    seed: int = default.SEED,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Built:
    """Split a collection or an index into shards, which `Index.open` opens as one.

    Each shard is an ordinary index. The folder appears only once all are whole, and the source is
    not changed. After an interruption, call it again. For a collection, that goes on where it
    stopped, and a call on finished shards takes in new and changed files, as `Index.build` does.

    Parameters
    ----------
    source : path, or list of paths
        A folder or a manifest, as for `Index.build`. Or one index or several, as for `Index.open`,
        whose materials are copied with all that is kept of them. That takes none of the keywords
        from `window` to `seed`, nor those for reading.
    path : path
        A new or empty folder for the shards.
    shards : int
        How many to make. On a cluster, make one for each worker.
    window : int, optional
        Side of a window in pixels, as for `Index.create`.
    windows : int, optional
        Number of windows for each material, as for `Index.create`.
    scale : str or float, optional
        What one pixel of a window spans, as for `Index.create`. One is chosen for all the shards.
    appearance : bool, default False
        Whether to keep how raw micrographs look, as for `Index.create`.
    replace : bool, default False
        Whether to read every file again, and overwrite the materials of the same names.
    encoding : str, optional
        The manifest's text encoding, such as ``"cp1250"``. By default it is detected.
    material_column : str, optional
        The heading of the manifest's column of names, if that is not ``material``.
    seed : int, default 0
        Seed for the positions of the windows.
    threads : int, optional
        Number of threads. By default, one for each processor.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, whose workers are each to build their own shards.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **reading
        How to read the files, where the manifest does not say. See `Reading`.

    Returns
    -------
    Built
        What became of each material, and the files that were skipped.

    Raises
    ------
    InputError
        If the source cannot be read, or has fewer materials than there are to be shards.
    StoreError
        If the folder holds other files, or cannot be written to.

    Examples
    --------
    >>> import tempfile
    >>> import msearch
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with msearch.Index.create(f"{folder}/whole", window=16, windows=8) as index:
    ...         for name, diameter in {"rolled": 5, "annealed": 9}.items():
    ...             _ = index.add(name, msearch.synthesize((96, 96), diameter=diameter))
    ...     built = msearch.shard(f"{folder}/whole", f"{folder}/parts", 2)
    ...     with msearch.Index.open(f"{folder}/parts") as index:
    ...         list(index)
    ['annealed', 'rolled']
    """
    reading = check_reading(reading)
    count = whole_number("shards", shards, 1, default.MAX_SHARDS)
    folder = Path(path).expanduser()
    listing = {"encoding": encoding, "material_column": material_column}

    if not isinstance(source, str | os.PathLike) or is_searchable(source):
        settings_given = {
            "window": window,
            "windows": windows,
            "scale": scale,
            "seed": seed or None,
        }
        flags = {"appearance": appearance or None, "replace": replace or None}
        _require_none({**settings_given, **flags, **listing, **reading})
        with closing(open_stores(source)) as whole, open_workers(scheduler, threads) as workers:
            return copy_into_shards(whole, folder, count, workers, progress)

    origin = Path(source).expanduser()

    def build(folders: list[Path]) -> Built:
        cutter = Cutter(settings.window, windows or settings.windows, seed, warns_of_overlap=False)
        with open_workers(scheduler, threads) as workers:
            return build_shards(
                origin,
                folders,
                settings,
                **listing,
                cutter=cutter,
                reading=reading,
                overwrite=replace,
                workers=workers,
                progress=progress,
            )

    if windows is not None:
        whole_number("windows", windows, least=default.K)
    if existing := shards_in(folder):
        if len(existing) != count:
            raise InputError(
                f"{folder} has {len(existing)} shards, not {count}. Ask for as many, or split it "
                "into another folder."
            )
        with closing(open_stores(existing)) as old:
            require_settings(old, window, scale, reading.get("detector"), appearance, folder)
            settings = old.settings
        return build(existing)

    settings = new_settings(window, windows, scale, reading.get("detector"), appearance)
    with drafted_shards(folder, count, f"{stored_name(origin)}\n{settings}") as drafts:
        return build(drafts)


def _require_none(options: Mapping[str, Any]) -> None:
    """Raise if any option that only a collection takes was given for an index."""
    for name, value in options.items():
        if value is not None:
            raise InputError(
                "The materials of an index are copied as they are. "
                f"Leave out --{name.replace('_', '-')}."
            )
