"""Reads an index's sources again, into the newest format, and changes all of it or nothing."""

from collections.abc import Container, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from msearch.api import detectors, upgrade_scale
from msearch.api.add import prepare_material
from msearch.api.appearance import has_appearance, is_current, with_appearance
from msearch.api.build_reader import CollectionReader
from msearch.api.build_stamps import Stamper
from msearch.api.specimens import with_specimen
from msearch.api.upgrade_plans import Rereading, Retracer, follow_recipe
from msearch.api.upgrade_sources import MaterialSources, SourceFinder
from msearch.common.defaults import DETECTOR, Detector
from msearch.common.errors import InputError
from msearch.common.notebook import Tabular
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.read_options import Reading, check_reading
from msearch.common.serialization import ToDict
from msearch.common.units import Scale, length_warnings, parse_scale
from msearch.common.workers import Workers
from msearch.storage.records import PreparedMaterial
from msearch.storage.rewrite import Rewrite
from msearch.storage.settings import FORMAT, Basis
from msearch.storage.store import Store
from msearch.storage.thumbnail_records import THUMBNAILS
from msearch.windows.cutting import Cutter
from msearch.windows.scaling import choose_scale

#: The keywords that apply to the new reading. The others say how format 1 read its sources.
_NEW_READING = ("detector", "scale_bar", "magnification", "twins", "limits")


@dataclass(frozen=True)
class Upgraded(ToDict, Tabular):
    """What `Index.upgrade` did, and what the index now is.

    Attributes
    ----------
    format : int
        Version of its format on disk.
    detector : {"learned", "classic"}
        How it finds the grains of a raw micrograph.
    scale : str
        What one pixel of a window spans. If that has changed, a warning says so.
    reread : tuple of str
        The materials that were read again, in order of name. None, if it was up to date.
    kept : tuple of str
        The materials whose windows were left as they were, in order of name.
    warnings : tuple of str
        Why materials were kept, and doubts about the scale and the sources.
    """

    format: int
    detector: Detector
    scale: str
    reread: tuple[str, ...]
    kept: tuple[str, ...]
    warnings: tuple[str, ...]


def upgrade_store(
    store: Store,
    collection: Path | None,
    *,
    scale: str | float | None,
    appearance: bool,
    keep_unreadable: bool,
    cutter: Cutter,
    reading: Reading,
    workers: Workers,
    progress: Progress | None,
) -> Upgraded:
    """Upgrade a store, as `Index.upgrade` describes. `cutter` has its counts, and the old seed."""
    asked = None if scale is None else str(parse_scale(scale) or "auto")
    target = detectors.settled(Basis(FORMAT, None), reading)
    finder = SourceFinder(collection)
    with store.snapshot() as snapshot:
        settings = snapshot.settings()
        old = snapshot.basis()
        materials = {name: finder.sources_of(snapshot, name) for name in snapshot.records}

    has_orders = collection or asked or appearance or reading.keys() - {"detector", "limits"}
    if not has_orders and is_current(settings) and _is_up_to_date(old, target, materials.values()):
        return _outcome(store, (), [])

    appearance = appearance or has_appearance(settings)
    may_keep_pictures = is_current(settings)
    settings = with_appearance(settings, appearance)
    settings = replace(
        settings, format=FORMAT, detector=target.detector, scale=asked or settings.scale
    )
    digests = {name: material.record.digest for name, material in materials.items()}
    with closing(Rewrite(store)) as rewrite:
        if not (materials and old.scale):  # the next material will fix the scale
            rewrite.commit(old, digests, settings, target)
            return _outcome(store, (), [])

        job = _Upgrade(
            store, materials, keep_unreadable, appearance, cutter, reading, workers, progress
        )
        job.require_sources()
        job.plan(old.scale)
        new_scale = job.choose_scale(old.scale, asked, is_automatic=settings.scale == "auto")
        job.prepare(rewrite, new_scale)
        if job.has_kept and str(new_scale) != str(old.scale):  # one has failed only now
            new_scale = job.old_scale_instead(old.scale, new_scale, asked)
            job.prepare(rewrite, new_scale)
        if not may_keep_pictures:
            job.require_no_kept_pictures()
        rewrite.commit(old, digests, settings, replace(target, scale=new_scale))
    warnings = [*length_warnings(scale), *upgrade_scale.change_warnings(old.scale, new_scale)]
    return _outcome(store, job.plans, [*warnings, *job.warnings()])


def _outcome(store: Store, reread: Container[str], warnings: list[str]) -> Upgraded:
    """Describe the store as it is now, without any material that was removed meanwhile."""
    with store.snapshot() as snapshot:
        basis = snapshot.basis()
        return Upgraded(
            format=basis.format,
            detector=basis.detector or DETECTOR,
            scale=str(basis.scale or snapshot.settings().scale),
            reread=tuple(name for name in snapshot.records if name in reread),
            kept=tuple(name for name in snapshot.records if name not in reread),
            warnings=log_warnings(warnings),
        )


def _is_up_to_date(old: Basis, target: Basis, materials: Iterable[MaterialSources]) -> bool:
    """Return whether an index, and every material that has files, is read in the wanted way."""
    way = target.detector, target.model
    if old.format != FORMAT or (old.scale and (old.detector, old.model) != way):
        return False
    return (old.detector or DETECTOR) == target.detector and all(
        material.recipe
        and THUMBNAILS in material.record.attachments
        and all(
            (each.detector, each.model) in (way, (None, None)) for each in material.recipe.sources
        )
        for material in materials
        if material.has_files
    )


@dataclass
class _Upgrade:
    """The steps of one upgrade, in order. None of them writes to the store."""

    store: Store
    materials: Mapping[str, MaterialSources]
    keep_unreadable: bool
    appearance: bool
    cutter: Cutter
    reading: Reading
    workers: Workers
    progress: Progress | None
    #: How to read each material that can be read again.
    plans: dict[str, Rereading] = field(default_factory=dict)
    #: Why each material that has files cannot be.
    failures: dict[str, str] = field(default_factory=dict)
    _scale_warnings: list[str] = field(default_factory=list)
    _source_warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        new = {name: value for name, value in self.reading.items() if name in _NEW_READING}
        self._reader = CollectionReader(check_reading(new), self.workers)

    @property
    def has_kept(self) -> bool:
        """Whether some material will keep its windows, and so holds the index to its scale."""
        return len(self.plans) < len(self.materials)

    def require_sources(self) -> None:
        """Name every source that is missing, before anything is read."""
        missing = sorted({file for each in self.materials.values() for file in each.missing})
        if missing and not self.keep_unreadable:
            raise InputError(
                f"Nothing was changed, because these sources are missing: {', '.join(missing)}. "
                "Give --collection with the folder or manifest where they are now, or "
                "--keep-unreadable to leave their materials as they are."
            )
        for name, material in self.materials.items():
            if material.missing:
                self.failures[name] = f"Missing: {', '.join(material.missing)}."

    def plan(self, scale: Scale) -> None:
        """Work out how each material was read, and verify its files."""
        retracer = Retracer(self.reading, self.cutter, scale)

        def plan_one(name: str) -> Rereading | InputError | None:
            material = self.materials[name]
            try:
                if material.recipe:
                    return follow_recipe(material, material.recipe)
                with self.store.snapshot() as snapshot:
                    stored = snapshot.sample(name) if name in snapshot else None
                return retracer.retrace(material, stored) if stored else None
            except InputError as error:
                return error

        names = [name for name, each in self.materials.items() if each.found and not each.missing]
        with closing(self.workers.map(plan_one, names)) as plans:
            tracked = track_progress(plans, "Verifying sources", len(names), self.progress)
            for name, plan in zip(names, tracked, strict=True):
                if isinstance(plan, InputError):
                    self.failures[name] = str(plan)
                elif plan:
                    self.plans[name] = plan
        self._require_no_failure(
            "Give the manifest that they were built from as --collection, or the options that they "
            "were read with, such as --crop and --seed. Take in changed files first, with "
            "'msearch build' or 'msearch add --replace'."
        )

    def choose_scale(self, old: Scale, asked: str | None, *, is_automatic: bool) -> Scale:
        """Return the scale that was asked for, or else the old one unless it no longer suits."""
        entries = [entry for plan in self.plans.values() for entry in plan.fields]
        survey = self._reader.survey(entries, self.progress) if entries else []
        window = self.cutter.width
        has_news = any(plan.has_micrographs for plan in self.plans.values()) or any(
            each.magnification for fields in survey for each in fields
        )
        if wanted := parse_scale(asked or "auto"):
            new, self._scale_warnings = choose_scale(wanted, survey, window)
        elif is_automatic and (asked or has_news):
            new = upgrade_scale.chosen_again(old, survey, window)
        else:
            new = old
        if self.has_kept and str(new) != str(old):
            new = self.old_scale_instead(old, new, asked)
        return upgrade_scale.refreshed(old, survey, window) if str(new) == str(old) else new

    def old_scale_instead(self, old: Scale, new: Scale, asked: str | None) -> Scale:
        """Return the scale that the kept materials have, or raise if the user named another."""
        kept = _listed(self.materials.keys() - self.plans.keys())
        if parse_scale(asked or "auto"):
            raise InputError(
                f"Nothing was changed, because {kept} cannot be cut again at the scale {new}. "
                "Leave out --scale, or remove what cannot be read."
            )
        self._scale_warnings = [
            f"The scale {new} would now suit better, but it stays {old} for the sake of {kept}."
        ]
        return old

    def prepare(self, rewrite: Rewrite, scale: Scale) -> None:
        """Read and cut every planned material, and set it aside."""
        rewrite.clear()
        self._source_warnings = []
        names = list(self.plans)
        with closing(self.workers.map(lambda name: self._cut(name, scale), names)) as results:
            tracked = track_progress(results, "Reading materials", len(names), self.progress)
            for name, prepared in zip(names, tracked, strict=True):
                if isinstance(prepared, InputError):
                    self.failures[name] = str(prepared)
                    del self.plans[name]
                else:
                    rewrite.add(prepared)
                    self._source_warnings += (f"{name}: {w}" for w in prepared.sample.warnings)
        self._require_no_failure("Remove them, or try another --detector or --scale.")

    def require_no_kept_pictures(self) -> None:
        """Raise if a material would keep views that no longer compare with the others'."""
        kept = self.materials.keys() - self.plans.keys()
        if stale := [name for name in kept if self.materials[name].record.pictures]:
            raise InputError(
                f"Nothing was changed, because the appearance of {_listed(stale)} cannot be "
                "described again without the files. Remove what cannot be read."
            )

    def warnings(self) -> list[str]:
        """Return why materials were kept, and then the doubts about the scale and the sources."""
        warnings = [f"Kept as it was: {each}" for each in self._failure_texts()]
        if fileless := [name for name, each in self.materials.items() if not each.has_files]:
            warnings.append(
                f"Kept as it was, for want of a file to read: {_listed(fileless)}. Whatever came "
                "from a raw micrograph, add again with --replace."
            )
        return [*warnings, *self._scale_warnings, *self._source_warnings]

    def _cut(self, name: str, scale: Scale) -> PreparedMaterial | InputError:
        """Return a material as it is now read, or why it cannot be."""
        plan = self.plans[name]
        cutter = replace(self.cutter, count=plan.windows, seed=plan.seed)
        files = [(entry, path) for entry in plan.fields for path in entry.files]
        stamps = []
        if self.materials[name].record.stamps:  # it was built, and a build need not read it again
            stamper = Stamper(self._reader.reading, cutter, plan.specimens)
            stamps = [stamper.stamp(*file) for file in files]
        try:
            structures = [
                with_specimen(self._reader.read(entry, path), plan.specimens.get(path))
                for entry, path in files
            ]
            prepared = prepare_material(name, structures, cutter, scale, appearance=self.appearance)
            return prepared.with_metadata({}, stamps)
        except InputError as error:
            return error

    def _require_no_failure(self, remedy: str) -> None:
        """Raise, and name every material that has failed, unless those are to be kept."""
        if self.failures and not self.keep_unreadable:
            raise InputError(
                "Nothing was changed, because some materials cannot be read again. "
                f"{' '.join(self._failure_texts())} {remedy} "
                "With --keep-unreadable, they are left as they are."
            )

    def _failure_texts(self) -> list[str]:
        """Return a text for each cause of failure, which starts with the materials that have it."""
        names_by_cause: dict[str, list[str]] = {}
        for name, cause in sorted(self.failures.items()):
            names_by_cause.setdefault(cause, []).append(name)
        return [f"{_listed(names)}: {cause}" for cause, names in names_by_cause.items()]


def _listed(names: Iterable[str]) -> str:
    """Return the names of materials in order, each in quotes."""
    return ", ".join(map(repr, sorted(names)))
