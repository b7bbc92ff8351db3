"""Rank the neighbours of a stored material, which is the query in place of any file."""

from dataclasses import replace

from msearch.api.query import QueryRunner
from msearch.common.defaults import Score
from msearch.common.errors import InputError
from msearch.search.results import Result
from msearch.storage.records import Record
from msearch.storage.snapshot import Snapshot
from msearch.windows.fields import Described, Field


def rank_similar(runner: QueryRunner, name: str, score: Score | None) -> Result:
    """Rank the other materials. With no `score`, appearance counts if the material has one."""
    snapshot = runner.snapshot
    record = snapshot.record(name)
    if snapshot.totals().materials == 1:
        raise InputError(f"{name!r} is the only material in the index. Add others to rank them.")
    score = score or ("combined" if record.pictures else runner.options.score)
    if score != "combined" and not record.material.windows:
        raise InputError(f"{name!r} has no windows, only its appearance. Use the combined score.")

    described = _stored_description(record, snapshot)
    result = runner.searcher.search(
        described.sample,
        snapshot,
        replace(runner.options, score=score),
        knn_windows=runner.cutter.count,
        leave_out=name,
        described=described,
    )
    settings = {"similar to": name, **runner.settings, "score": score}
    return runner.illustrate_stored(replace(result, _settings=settings), name)


def _stored_description(record: Record, snapshot: Snapshot) -> Described:
    """Return a material as its sources described it, but for the profiles, which go unused."""
    fields = snapshot.fields(record)
    return Described(
        sample=snapshot.sample(record.material.name),
        fields=tuple(Field(None, field.views) for field in fields if field.views),
        is_outlines=not any(field.count for field in fields),
        crystallography=snapshot.crystals(record).crystallography(),
    )
