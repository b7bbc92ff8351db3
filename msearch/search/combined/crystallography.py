"""The evidence of orientations and phases, where both a query and a material have them.

It can only count against a material. So one that agrees stands where its other evidence puts it,
and so does one that has no orientations.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from msearch.metric.crystal_gaps import CrystalGaps
from msearch.search.combined import parameters as tuned
from msearch.search.combined.trust import Weighed
from msearch.storage.crystal_records import SIGNATURE, decode_signature
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.segment_map import MaterialNumbers
from msearch.windows.features.statistics import Values
from msearch.windows.features.texture import Signature


@dataclass(frozen=True, eq=False)
class CrystalEvidence:
    """The gaps between a query and each material that it was compared with, by their numbers."""

    gaps: dict[int, CrystalGaps]
    #: The log-odds that each material loses. It is 0 for one that was not compared.
    penalties: Values
    #: What this evidence says by itself.
    alone: Weighed


class CrystalModel:
    """The signatures of one state of an index, each of which is read when it is first needed."""

    def __init__(self) -> None:
        self._signatures: dict[str, Signature] = {}

    def judge(
        self, query: Sequence[Signature], snapshot: Snapshot, eligible: MaterialNumbers
    ) -> CrystalEvidence | None:
        """Compare a query, in each way that it may be laid, with the materials. None if none."""
        if not query:
            return None
        names = snapshot.catalogue.names
        gaps = {
            number: CrystalGaps.least(query, self._signature(names[number], snapshot))
            for number in eligible.tolist()
            if SIGNATURE in snapshot.records[names[number]].attachments
        }
        if not gaps:
            return None
        tail = tuned.CRYSTAL_TAIL
        lost = np.array([tail * math.log1p(each.misfit / 2 / tail) for each in gaps.values()])
        penalties, scores = np.zeros(len(names)), np.full(len(names), np.nan)
        # What the best loses by chance is forgiven to all, or it would lose to a micrograph.
        penalties[list(gaps)] = lost - min(lost.min(), tuned.CRYSTAL_ALLOWANCE)
        scores[list(gaps)] = tuned.CRYSTAL_LIMIT - lost
        return CrystalEvidence(
            gaps,
            penalties.round(tuned.LEARNED_DECIMALS),
            Weighed(scores.round(tuned.LEARNED_DECIMALS), trials=0),
        )

    def _signature(self, name: str, snapshot: Snapshot) -> Signature:
        """Return the signature of a material that has one."""
        if name not in self._signatures:
            self._signatures[name] = decode_signature(snapshot.attachment(name, SIGNATURE))
        return self._signatures[name]
