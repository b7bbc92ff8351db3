"""How likely each material is to have given a query's window statistics.

This is probabilistic linear discriminant analysis. Windows scatter about their material's mean,
and materials about the index's. A mean that few windows fix is uncertain, and is drawn towards the
index's, which is what makes unequal counts fair. The leading materials are then judged again by
their own scatter. Nothing is trained or kept: the model follows from the stored profiles.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.metric.profile import Profile
from msearch.metric.statistics import COUNT, Values
from msearch.storage.store import Snapshot

Numbers = NDArray[np.intp]

_POOLED = 256  # materials whose scatter gives the typical one
_FINALISTS = 48
_AXES = 8  # along which materials differ most; a material's own scatter is used only there
_FIELDS = 0.03  # the variance between two fields of one material, as a share of a window's
_OWN_SHAPE, _OWN_SIZE = 80, 30  # windows at which a material's own scatter has half the say
_SPREAD_SAY = 6  # the most windows' worth that the query's own scatter counts for
_TEMPER = 1.4  # the statistics are not quite Gaussian, so likelihoods overstate
_FAR_IN_ALL, _FAR_IN_ONE = 1.8, 4.0**2  # squared standard errors, in the mean and at the most


@dataclass(frozen=True, eq=False)
class Odds:
    """For each of some materials."""

    scores: Values
    """The log of its likelihood over the mean of theirs."""
    distances: Values
    """From the query, in standard deviations of a window."""
    unknown: float
    """The probability that the query is none of them."""

    @property
    def probabilities(self) -> Values:
        return np.exp(self.scores) / len(self.scores) * (1 - self.unknown)


@dataclass(frozen=True, eq=False)
class Model:
    names: list[str]
    counts: Values
    typical: Values
    """The covariance of windows."""
    centre: Values
    axes: Values
    """Along these, windows have unit variance, and materials the variance `between`."""
    between: Values
    means: Values
    """On those axes."""

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Model":
        records = list(snapshot.records.values())
        counts, means = np.array([r.count for r in records]), np.array([r.mean for r in records])
        some = sorted(records, key=lambda record: record.digest)[:_POOLED]
        typical = _typical([snapshot.profile(record.material.name) for record in some])
        centre = means.mean(axis=0, dtype=np.float64)
        whitening = np.linalg.inv(np.linalg.cholesky(typical)).T
        places = (means - centre) @ whitening
        variances, turn = np.linalg.eigh(places.T @ places / max(len(places) - 1, 1))
        between = np.maximum(variances - np.mean(1 / counts), 0)[::-1]
        turn = turn[:, ::-1]
        return cls(
            list(snapshot.records),
            counts,
            typical,
            centre,
            whitening @ turn,
            between,
            places @ turn,
        )

    def odds(
        self, ways: Sequence[Profile], among: Numbers, profile_of: Callable[[str], Profile]
    ) -> Odds:
        """`ways` are the query as it is, and any other ways in which it may be laid down."""
        gaps = [self._gaps(query, among) for query in ways]
        rough = _sum_of_logs(
            [-(gap**2 / v + np.log(v)).sum(axis=1) / 2 / _TEMPER for gap, v in gaps]
        )
        best = np.argsort(-rough.round(9), kind="stable")[:_FINALISTS]
        finalists = [profile_of(self.names[number]) for number in among[best]]
        fine = _sum_of_logs(
            [
                self._by_own_scatter(query, gap[best], variance[best], finalists) / _TEMPER
                for query, (gap, variance) in zip(ways, gaps, strict=True)
            ]
        )
        # The finalists share out among themselves what the first round gave them.
        rough[best] = fine - _sum_of_logs(fine) + _sum_of_logs(rough[best])
        surprise = min(self._surprise(query, each) for query in ways for each in finalists)
        return Odds(
            scores=(rough - _sum_of_logs(rough) + np.log(len(rough))).round(9) + 0.0,
            distances=np.min([self._distances(gap) for gap, _ in gaps], axis=0),
            unknown=round(1 - 1 / (1 + min(surprise, 1e9) ** 8), 9),
        )

    def _gaps(self, query: Profile, among: Numbers) -> tuple[Values, Values]:
        """From each material's expected mean to the query's, and the variance of that."""
        error = 1 / self.counts[among, None] + _FIELDS / 2
        trust = self.between / (self.between + error)
        gaps = (query.mean - self.centre) @ self.axes - trust * self.means[among]
        return gaps, 1 / query.count + _FIELDS / 2 + trust * error

    def _distances(self, gaps: Values) -> Values:
        """Only axes on which materials differ count."""
        distances: Values = np.sqrt(gaps**2 @ (self.between / (1 + self.between)))
        return distances

    def _by_own_scatter(
        self, query: Profile, gaps: Values, variances: Values, finalists: list[Profile]
    ) -> Values:
        axes, errors = self.axes[:, :_AXES], gaps / np.sqrt(variances)
        own = np.array([axes.T @ self._blended(each, _OWN_SHAPE) @ axes for each in finalists])
        inverse, volume = np.linalg.inv(own), np.linalg.slogdet(own)[1]
        leading = np.einsum("mi,mij,mj->m", errors[:, :_AXES], inverse, errors[:, :_AXES])
        of_mean = leading + volume + (errors[:, _AXES:] ** 2).sum(axis=1) + np.log(variances).sum(1)
        fit = (inverse * (axes.T @ query.scatter @ axes)).sum(axis=(1, 2))
        of_scatter = query.count * fit + (query.count - 1) * volume
        logs: Values = -(of_mean + of_scatter * _SPREAD_SAY / (_SPREAD_SAY + query.count)) / 2
        return logs

    def _surprise(self, query: Profile, material: Profile) -> float:
        """Above 1 if the query is too far from the material, in all statistics or in any one."""
        gap = (query.mean - material.mean) / np.sqrt(1 / query.count + 1 / material.count + _FIELDS)
        in_all = gap @ np.linalg.solve(self._blended(material, _OWN_SHAPE), gap) / COUNT
        in_one = (gap**2 / self._blended(material, _OWN_SIZE).diagonal()).max()
        return float(max(in_all / _FAR_IN_ALL, in_one / _FAR_IN_ONE))

    def _blended(self, material: Profile, halfway: int) -> Values:
        share = material.count / (material.count + halfway)
        return share * material.covariance + (1 - share) * self.typical


def _typical(profiles: list[Profile]) -> Values:
    """No material outweighs the rest. With few windows in all, correlations are not believed."""
    counts = np.array([each.count for each in profiles])
    pooled = np.average([each.covariance for each in profiles], 0, np.minimum(counts, 30))
    doubt = 0.003 + (0.3 * COUNT / (0.3 * COUNT + counts.sum())) ** 2
    typical: Values = (1 - doubt) * pooled + np.diag(doubt * pooled.diagonal() + 1e-7)
    return typical


def _sum_of_logs(logs: Sequence[Values] | Values) -> Values:
    """The log of the sum, along the first axis, of what these are the logs of."""
    total: Values = np.logaddexp.reduce(logs, axis=0)
    return total
