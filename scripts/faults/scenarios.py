"""One scenario for each command that writes: what it runs, and what must hold afterwards.

A scenario is given `run`, which runs a job with a fault and tells whether it was acknowledged. A
*state* maps each material's name to a hash of all that is stored of it, thumbnails and views too.
"""

import hashlib
import itertools
import shutil
from contextlib import contextmanager, nullcontext
from functools import cache

import numpy as np
from click.testing import CliRunner
from PIL import Image
from stand_ins import WEIGHTS, stand_ins

import msearch
from msearch.cli import main
from msearch.common.errors import MissingIndex, MissingWeights
from msearch.storage.settings import FIRST_FORMAT, Settings
from msearch.windows.appearance import network

WINDOW, WINDOWS, SIDE = 16, 4, 36
NEW_INDEX = "--window", WINDOW, "--windows", WINDOWS, "--scale", "native"
#: There are this many names, and versions of each material.
NAMES, VERSIONS = 6, 3


def command(*arguments):
    """Return a job that runs msearch. It returns None, or its error of one line."""

    def job():
        line = [*map(str, arguments), "--quiet"]
        if line[0] not in ("remove", "export", "check"):
            line += ["--threads", "1"]
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        assert not result.exit_code or result.output.count("\n") == 1, result.output
        assert "Errno" not in result.output, result.output
        return result.output if result.exit_code else None

    return job


def state_of(folder):
    """Return the state of an index or of shards, after checking all of it."""
    try:
        index = msearch.Index.open(folder)
    except MissingIndex:
        return {}
    with index, index._lazy_store.snapshot() as snapshot:
        found = msearch.check(folder)
        assert not found.problems, found
        assert not found.discarded, found  # a file of the cache is whole, or not there
        state = {}
        for name, record in snapshot.records.items():
            held = record.digest, record.material.metadata, snapshot.attachments(name)
            state[name] = hashlib.sha256(repr(held).encode()).hexdigest()
        return state


def require_between(before, wanted, after, is_acknowledged):
    """Require each material to be whole: as wanted, or without acknowledgement as it was."""
    for name in {*before, *wanted, *after}:
        allowed = [wanted.get(name)] + [before.get(name)] * (not is_acknowledged)
        assert after.get(name) in allowed, f"{name} is lost or changed"


def share(number):
    """Give a scenario its share of the faults. The quick ones and the long ones have the most."""

    def mark(scenario):
        scenario.share = number
        return scenario

    return mark


class Scenarios:
    """The files that the commands work on, and the states that they are known to have."""

    def __init__(self, folder, rng):
        self.folder, self.rng = folder, rng
        self.index = folder / "index"
        self.states = {}
        self.collections = []
        for version, pair in itertools.product(range(VERSIONS), range(NAMES // 2)):
            self.collections.append(collection := folder / f"maps-{version}-{pair}")
            collection.mkdir()
            for number in 2 * pair, 2 * pair + 1:
                labels = msearch.synthesize(
                    (SIDE, SIDE), diameter=10, seed=version * NAMES + number
                )
                np.save(collection / f"m{number}.npy", labels)
        self.built = cache(self._built)
        for collection in self.collections[:2]:
            assert not command("build", collection, "--index", self.index, *NEW_INDEX)()

    def _built(self, collection, *options):
        """Return the state and the archive that a collection gives with no fault."""
        folder = collection.with_name(f"{collection.name}-clean")
        assert not command("build", collection, "--index", folder, *NEW_INDEX, *options)()
        assert not command("export", f"{folder}.zip", "--index", folder)()
        return state_of(folder), f"{folder}.zip"

    def state(self, folder):
        if folder not in self.states:
            self.states[folder] = state_of(folder)
        return self.states[folder]

    def change(self, run, folder, changes, *arguments):
        """Run a command that makes those changes, where None removes, and return its answer."""
        before = self.state(folder)
        # While the index is open elsewhere, its locks and its handle must recover without a reset.
        is_held = bool(before) and self.rng.random() < 0.5
        with msearch.Index.open(folder) if is_held else nullcontext():
            is_done = run(command(*arguments, "--index", folder))
            self.states[folder] = state_of(folder)
        require_between(before, before | changes, self.states[folder], is_done)
        return is_done

    def forget(self, folder):
        shutil.rmtree(folder, ignore_errors=True)
        self.states.pop(folder, None)

    def add_one(self, run, folder, collection, state, *options):
        file = self.rng.choice(sorted(collection.iterdir()))
        changes = {file.stem: state[file.stem]}
        self.change(run, folder, changes, "add", file.stem, file, "--replace", *options)

    def another_collection(self):
        """Return a collection that would change the index, with its state and its archive."""
        held = self.state(self.index).items()
        others = [each for each in self.collections if not self.built(each)[0].items() <= held]
        return (chosen := self.rng.choice(others)), *self.built(chosen)

    @share(16)
    def add(self, run):
        collection, state, _ = self.another_collection()
        self.add_one(run, self.index, collection, state)

    @share(8)
    def build(self, run):
        collection, state, _ = self.another_collection()
        self.change(run, self.index, state, "build", collection, "--replace")

    @share(5)
    def build_anew(self, run):
        folder, collection = self.folder / "built", self.collections[0]
        state = self.built(collection)[0]
        self.change(run, folder, state, "build", collection, *NEW_INDEX)
        if self.states[folder] == state:
            self.forget(folder)

    @share(16)
    def remove(self, run):
        while len(self.state(self.index)) < NAMES // 2:
            self.import_(lambda job: not job())
        name = self.rng.choice(sorted(self.state(self.index)))
        self.change(run, self.index, {name: None}, "remove", name)

    @share(10)
    def import_(self, run):
        _, state, archive = self.another_collection()
        self.change(run, self.index, state, "import", archive, "--replace")

    @share(5)
    def import_anew(self, run):
        folder = self.folder / "restored"
        state, archive = self.built(self.collections[0])
        self.change(run, folder, state, "import", archive)
        if self.states[folder] == state:
            self.forget(folder)

    @share(12)
    def export(self, run):
        archive, clean = self.folder / "backup.zip", self.folder / "clean.zip"
        with msearch.Index.open(self.index) as index:
            index.export(clean, replace=True)
        before = archive.read_bytes() if archive.exists() else None
        is_done = run(command("export", archive, "--index", self.index, "--replace"))
        after = archive.read_bytes() if archive.exists() else None
        assert after in [clean.read_bytes()] + [before] * (not is_done)

    @share(6)
    def upgrade(self, run):
        old, clean, folder = (self.folder / name for name in ("old", "new", "upgraded"))
        if not old.exists():
            settings = Settings(WINDOW, WINDOWS, "native", "classic", format=FIRST_FORMAT)
            with msearch.Index(old, settings) as index:
                index.build(self.collections[0], threads=1)
            assert not command("upgrade", "--index", shutil.copytree(old, clean))()
            assert not self.state(old).items() & self.state(clean).items()
        if not folder.exists():
            shutil.copytree(old, folder)
        self.change(run, folder, self.state(clean), "upgrade")
        with msearch.Index.open(folder) as index:
            is_upgraded = index.info().format != FIRST_FORMAT
        assert self.states[folder] == self.state(clean if is_upgraded else old)  # all or nothing
        if is_upgraded:
            self.forget(folder)

    def shard(self, run, source, state, *options):
        folder = self.folder / f"shards-of-{source.name}"
        is_done = run(command("shard", source, folder, "--shards", 2, *options))
        assert state_of(folder) in [state] + [{}] * (not is_done)
        self.forget(folder)  # but any unfinished draft is left for the next run

    @share(6)
    def shard_index(self, run):
        self.shard(run, self.index, self.state(self.index))

    @share(4)
    def shard_collection(self, run):
        self.shard(run, self.collections[0], self.built(self.collections[0])[0], *NEW_INDEX)

    @share(2)
    def appearance(self, run):
        folder, pictures = self.folder / "looks", self.folder / "pictures"
        options = "--appearance", "--detector", "classic", "--kind", "micrograph"
        options += "--scale-bar", "none"
        if not pictures.exists():
            pictures.mkdir()
            for seed in range(2):
                edges = msearch.read(
                    msearch.synthesize((112, 112), diameter=14, seed=seed)
                ).boundaries
                grey = (
                    200 - 120 * edges + np.random.default_rng(seed).integers(20, size=edges.shape)
                )
                Image.fromarray(grey.astype("u1")).save(pictures / f"p{seed}.png")
        state = self.built(pictures, *options)[0]
        self.add_one(run, folder, pictures, state, *NEW_INDEX, *options)
        if self.states[folder] == state:
            with msearch.Index.open(folder) as index:
                assert all(record.pictures for record in index._lazy_store.records().values())
            self.forget(folder)

    @share(8)
    def cached_codes(self, run):
        def job():  # a cache that cannot be written is no reason to fail
            assert not command("check", "--index", self.index)()

        for file in self.index.glob(self.rng.choice(["vectors-*", "*.faiss", "*.flows"])):
            file.unlink()
        run(job)
        assert state_of(self.index) == self.state(self.index)
        assert {file.suffix for file in self.index.glob("vectors-*")} == {".faiss", ".flows"}

    @share(2)
    def download(self, run):
        weights = self.folder / "models" / "model.safetensors"

        def job():
            try:
                network._download(weights)
            except MissingWeights as error:
                return str(error)

        is_done = run(job)
        if is_done or weights.exists():
            assert weights.read_bytes() == WEIGHTS
            weights.unlink()


@contextmanager
def scenarios(folder, rng):
    """Yield the scenarios by name."""
    with stand_ins():
        own = Scenarios(folder, rng)
        names = [name for name, method in vars(Scenarios).items() if hasattr(method, "share")]
        yield {name.replace("_", " ").strip(): getattr(own, name) for name in names}
