"""Describes an index, and looks for damage in it."""

from dataclasses import dataclass, replace
from pathlib import Path

from msearch.api.appearance import appearance_model
from msearch.common.defaults import DETECTOR, Detector, SolverName
from msearch.common.errors import DamagedIndex, InputError
from msearch.common.notebook import NotebookDisplay, Tabular
from msearch.common.progress import Progress
from msearch.common.serialization import ToDict
from msearch.common.spelling import suggests_keywords
from msearch.metric.solver import INSTRUCTIONS, default_solver
from msearch.storage.audit import Problem, audit
from msearch.storage.lazy_store import LazyStore
from msearch.storage.shards import IndexPaths, Shards, index_folders
from msearch.storage.store import Store
from msearch.storage.vectors.cache import VectorCache


@dataclass(frozen=True)
class Info(ToDict, NotebookDisplay):
    """The settings and size of an index.

    Returned by `Index.info`.

    Attributes
    ----------
    path : str
        Its folder, as an absolute path. For several, that of the shards, or all joined by commas.
    format : int
        Version of the format on disk.
    window : int
        Side of a window, in pixels.
    scale : str
        What one pixel of a window spans, such as ``"0.5um"``, ``"native"`` or ``"grain"``.
    windows_per_material : int
        How many windows are stored for a new material, unless told otherwise.
    materials : int
        How many materials it holds.
    windows : int
        How many windows it holds in all.
    bytes : int
        Its size on disk.
    solver : {"kernel", "scipy"}
        The solver that queries use unless told otherwise.
    instructions : str or None
        The vector instructions that the kernel uses on this processor. None without the kernel.
    detector : {"learned", "classic"}
        How it finds the grains of a raw micrograph.
    appearance : str or None
        The model that describes the appearance of its micrographs. None if it has no appearance.
    """

    path: str
    format: int
    window: int
    scale: str
    windows_per_material: int
    materials: int
    windows: int
    bytes: int
    solver: SolverName
    instructions: str | None
    detector: Detector
    appearance: str | None = None


@dataclass(frozen=True)
class Check(ToDict, Tabular):
    """What `check` found in an index.

    Attributes
    ----------
    problems : tuple of Problem
        What is damaged. A sound index has none.
    materials : int
        How many materials were read whole.
    discarded : tuple of str
        Files of the search cache that were unsound, and were made again. Nothing is lost by that.
    """

    problems: tuple[Problem, ...]
    materials: int
    discarded: tuple[str, ...]


@suggests_keywords
def check(path: IndexPaths, *, progress: Progress | None = None) -> Check:
    """Read all of an index, and name whatever is damaged.

    The index may be in use, or too damaged to open. If its records are sound, its search cache is
    mended on the way. To save the rest of a damaged one, use `Index.export` with ``skip_damaged``.

    Parameters
    ----------
    path : path, or list of paths
        The index's folder, or those of several, which are also checked against each other.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    Check
        Its ``problems`` are empty if all is well.

    Raises
    ------
    StoreError
        If the folder holds no index, or one of a newer format.

    Examples
    --------
    >>> import tempfile
    >>> import msearch
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     msearch.Index.create(folder).close()
    ...     msearch.check(folder).problems
    ()
    """
    folders = index_folders(path)
    checks = [_check_store(folder, progress) for folder in folders]
    if len(checks) == 1:
        return checks[0]
    problems, discarded = [], []
    for folder, found in zip(folders, checks, strict=True):
        problems += [replace(each, detail=f"In {folder}: {each.detail}") for each in found.problems]
        discarded += [str(folder / name) for name in found.discarded]
    if not problems:
        try:
            Shards(folders).close()
        except InputError as error:
            problems.append(Problem(None, str(error)))
    return Check(tuple(problems), sum(found.materials for found in checks), tuple(discarded))


def _check_store(folder: Path, progress: Progress | None) -> Check:
    """Check one index."""
    try:
        store = Store(folder)
    except DamagedIndex as error:
        problem = Problem(None, f"It cannot be opened: {error.detail}.")
        return Check(problems=(problem,), materials=0, discarded=())
    try:
        sound_names, problems = audit(store, progress)
        discarded = []
        if not problems:
            with store.snapshot() as snapshot:
                discarded = VectorCache(store.path).verify(snapshot, progress)
        return Check(tuple(problems), len(sound_names), tuple(discarded))
    finally:
        store.close()


def describe_store(lazy_store: LazyStore) -> Info:
    """Return the settings and size of an index, or of several, as they are now."""
    with lazy_store.snapshot() as snapshot:
        totals = snapshot.totals()
        settings = snapshot.settings()
        basis = snapshot.basis()
    return Info(
        path=str(lazy_store.path),
        format=settings.format,
        window=settings.window,
        scale=str(basis.scale or settings.scale),
        windows_per_material=settings.windows,
        materials=totals.materials,
        windows=totals.windows,
        bytes=sum(_file_size(file) for each in lazy_store.folders for file in each.glob("[!.]*")),
        solver=default_solver(),
        instructions=INSTRUCTIONS,
        detector=basis.detector or DETECTOR,
        appearance=appearance_model(settings),
    )


def _file_size(file: Path) -> int:
    """Return a file's size, or 0 for a part of the cache that has just been replaced."""
    try:
        return file.stat().st_size
    except FileNotFoundError:
        return 0
