"""How likely each material is to have given a query's window statistics.

A mean that few windows fix is drawn towards the index's, and is allowed a wider miss, so unequal
counts compete fairly. The leading materials are then judged again by their own scatter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.search.likelihood.plda import FIELDS, PldaModel, pooled
from msearch.windows.features.statistics import ROUGH_SCATTER, STATISTICS_COUNT, Profile, Values

_FINALISTS, _NEIGHBOURS = 48, 8
_AXES = 8  # along which materials differ most; a material's own scatter is used only there
_TEMPER = 1.4  # the statistics are not quite Gaussian, so likelihoods overstate

# In windows' worth.
_OTHERS_SAY = 100  # in a material's covariance
_OTHERS_SAY_IN_VARIANCES = 30
_INDEX_SAY = 60  # in that of the query's neighbours
_GUESS_SAY = 2  # of `ROUGH_SCATTER`, in what a material might show and has not
_SCATTER_SAY = 6  # the most that the query's own scatter counts for

_FAR_IN_ALL, _FAR_IN_ONE = 1.8, 3.5**2  # squared standard errors, in the mean and at the most


@dataclass(frozen=True, eq=False)
class Likelihoods:
    """For each of some materials."""

    scores: Values
    """The log of its likelihood over the mean of theirs."""
    distances: Values
    """From the query, in standard deviations of a window, on the axes where materials differ."""
    unknown: float
    """The probability that the query is none of them."""

    @property
    def probabilities(self) -> Values:
        return np.exp(self.scores) / len(self.scores) * (1 - self.unknown)


def likelihoods_of(
    ways: Sequence[Profile],
    model: PldaModel,
    among: NDArray[np.intp],
    profile_of: Callable[[str], Profile],
) -> Likelihoods:
    """`ways` are the query as it is, and any other ways in which it may be laid down."""
    gaps, errors = zip(*(_gaps(query, model, among) for query in ways), strict=True)
    logs = _log_sum([-(each**2).sum(axis=1) / 2 / _TEMPER for each in errors])
    best = np.argsort(-logs.round(9), kind="stable")[:_FINALISTS]
    finalists = [profile_of(model.names[number]) for number in among[best]]
    axes = model.axes[:, : min(_AXES, model.rank)]
    own = axes.T @ _own_covariances(model, finalists) @ axes
    finer = _log_sum(
        [
            _by_own_scatter(each[best], axes.T @ query.scatter @ axes, query.count, own) / _TEMPER
            for query, each in zip(ways, errors, strict=True)
        ]
    )
    # The finalists share out among themselves what the first round gave them.
    logs[best] = finer - _log_sum(finer) + _log_sum(logs[best])
    surprise = min(_surprise(query, each, model.typical) for query in ways for each in finalists)
    return Likelihoods(
        scores=(logs - _log_sum(logs) + np.log(len(logs))).round(9) + 0.0,
        distances=np.sqrt(np.square(gaps) @ (model.between / (1 + model.between))).min(axis=0),
        unknown=round(1 - 1 / (1 + min(surprise, 1e9) ** 8), 9),
    )


def _gaps(query: Profile, model: PldaModel, among: NDArray[np.intp]) -> tuple[Values, Values]:
    """From each material's expected mean to the query's, and the same in standard errors."""
    error = 1 / model.counts[among, None] + FIELDS / 2
    trust = model.between / (model.between + error)
    gaps = (query.mean - model.centre) @ model.axes - trust * model.means[among]
    return gaps, gaps / np.sqrt(1 / query.count + FIELDS / 2 + trust * error)


def _own_covariances(model: PldaModel, finalists: list[Profile]) -> Values:
    """Where windows are few, alike materials fill in."""
    local = _blend(*pooled(finalists[:_NEIGHBOURS]), model.typical, _INDEX_SAY)
    own = [_blend(each.covariance, each.count, local, _OTHERS_SAY) for each in finalists]
    return np.array(own)


def _by_own_scatter(errors: Values, scatter: Values, count: float, own: Values) -> Values:
    """The log-likelihood of the query's mean and of its scatter about that."""
    inverse, volume = np.linalg.inv(own), np.linalg.slogdet(own)[1]
    on_axes, others = np.hsplit(errors, [len(scatter)])
    leading = np.einsum("mi,mij,mj->m", on_axes, inverse, on_axes)
    of_mean = leading + volume + (others**2).sum(axis=1)
    of_scatter = count * (inverse * scatter).sum(axis=(1, 2)) + (count - 1) * volume
    logs: Values = -(of_mean + of_scatter * _SCATTER_SAY / (_SCATTER_SAY + count)) / 2
    return logs


def _surprise(query: Profile, material: Profile, typical: Values) -> float:
    """Above 1 if the query is too far from the material, in all statistics or in any one."""
    gap = (query.mean - material.mean) / np.sqrt(1 / query.count + 1 / material.count + FIELDS)
    unseen = np.diag(ROUGH_SCATTER**2) * _GUESS_SAY / (_GUESS_SAY + material.count)
    whole, single = (
        _blend(material.covariance, material.count, typical, say) + unseen
        for say in (_OTHERS_SAY, _OTHERS_SAY_IN_VARIANCES)
    )
    in_all, in_one = (
        gap @ np.linalg.solve(whole, gap) / STATISTICS_COUNT,
        (gap**2 / single.diagonal()).max(),
    )
    return float(max(in_all / _FAR_IN_ALL, in_one / _FAR_IN_ONE))


def _blend(own: Values, own_say: float, others: Values, others_say: float) -> Values:
    return (own_say * own + others_say * others) / (own_say + others_say)


def _log_sum(logs: Sequence[Values] | Values) -> Values:
    """The log of the sum, along the first axis, of what these are the logs of."""
    total: Values = np.logaddexp.reduce(logs, axis=0)
    return total
