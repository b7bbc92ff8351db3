"""Fit the combined score to one state of an index, and apply it to a query."""

from dataclasses import dataclass, field, replace

import numpy as np

from msearch.metric.crystal_gaps import CrystalGaps
from msearch.search.combined.appearance import AppearanceModel
from msearch.search.combined.crystallography import CrystalEvidence, CrystalModel
from msearch.search.combined.evidence import Distances, Evidence
from msearch.search.combined.geometry import GeometryModel
from msearch.search.combined.held_out import (
    choose_for_learning,
    measures_geometry,
    run_trials,
    thinned,
)
from msearch.search.combined.parameters import ENOUGH_TRIALS
from msearch.search.combined.trust import Trust, Weighed
from msearch.search.likelihood.plda import PldaModel
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.segment_map import MaterialNumbers


@dataclass(frozen=True, eq=False)
class Judgement:
    """What the evidence says of one query, by the materials' numbers in the catalogue."""

    combined: Weighed
    #: What each kind says by itself, if the query and some material both have it.
    alone: dict[str, Weighed]
    #: Whether every material was compared in full, with no shortlist.
    is_exhaustive: bool = True
    #: How the query's crystallography differs from that of each material that has one.
    crystal_gaps: dict[int, CrystalGaps] = field(default_factory=dict)

    @classmethod
    def of(
        cls, distances: Distances, trust: Trust, crystals: CrystalEvidence | None = None
    ) -> "Judgement":
        """Weigh the distances together, and each kind alone."""
        alone = {kind: trust.weigh({kind: each}) for kind, each in distances.items()}
        said: dict[str, Weighed] = {
            kind: weighed for kind, weighed in alone.items() if not weighed.is_empty
        }
        if crystals is None:
            return cls(trust.weigh(distances), said)
        said["crystallography"] = crystals.alone
        return cls(trust.weigh(distances, crystals.penalties), said, crystal_gaps=crystals.gaps)

    def evidence(self, number: int) -> dict[str, float]:
        """Return the probability that each kind alone gives a material, if it could judge it."""
        found = {kind: weighed.probabilities[number] for kind, weighed in self.alone.items()}
        return {kind: float(each) for kind, each in found.items() if not np.isnan(each)}

    def warnings(self) -> list[str]:
        """Return warnings if the probabilities are rough, or the orientations contradict them."""
        warnings = []
        if self.combined.trials < ENOUGH_TRIALS:
            warnings.append(
                "The probabilities are rough, as the index has too few fields of view to test "
                "itself on. Store three or more for each material."
            )
        crystals, best = self.alone.get("crystallography"), self.combined.likeliest(1)
        if crystals and (crystals.scores[best] < 0).any() and not self.combined.is_unknown:
            warnings.append(
                "The first match has the query's grains, but not its texture, phases or kinds of "
                "boundary. It may be another material, or lie in another frame: check it with "
                "'msearch compare --crystallography'."
            )
        return warnings


class Identifier:
    """The combined score of one state of an index. Threads may share it.

    Nothing is trained or kept on disk: all of it follows from the stored fields.
    """

    def __init__(self, snapshot: Snapshot, plda: PldaModel | None) -> None:
        """Read every material's fields, and learn from a sample of them.

        `plda` is the snapshot's likelihood model, or None if no material has windows.
        """
        records = list(snapshot.records.values())
        materials = [snapshot.fields(record) for record in records]
        sample = thinned(
            [
                snapshot.fields(records[number], with_scatters=True)
                for number in choose_for_learning(materials)
            ]
        )
        self.trust = Trust.learn(run_trials(sample))
        self._appearance = AppearanceModel(materials, sample)
        self._crystals = CrystalModel()
        self._geometry = plda and GeometryModel(
            materials, plda, sample if measures_geometry(sample) else None
        )

    def judge(
        self, query: Evidence, snapshot: Snapshot, eligible: MaterialNumbers, top: int
    ) -> Judgement:
        """Weigh a query against the `eligible` materials of the snapshot that was fitted.

        The appearance of `top` of them is compared in full.
        """
        distances: Distances = {}
        if self._geometry:
            distances["geometry"] = self._geometry.distances(query, eligible, snapshot.profile)
        distances["appearance"] = self._appearance.distances(query, eligible, top)
        is_exhaustive = not (query.views and self._appearance.needs_shortlist(eligible, top))
        crystals = self._crystals.judge(query.signatures, snapshot, eligible)
        return replace(Judgement.of(distances, self.trust, crystals), is_exhaustive=is_exhaustive)
