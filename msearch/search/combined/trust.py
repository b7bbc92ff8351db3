"""Learn how far to trust each kind of evidence, and turn distances into probabilities.

There is a `Rule` for each set of kinds that a query and a material can share. It has two parts.
Weights on the log distances say *which* material is likeliest, by multinomial logistic regression
on the held-out fields. A limit on the distance from the likeliest says *whether* it is that at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from msearch.search.combined import parameters as tuned
from msearch.search.combined.evidence import COLUMNS, Distances, EvidenceKind
from msearch.search.combined.held_out import Trial
from msearch.windows.features.statistics import Values

#: A set of kinds of evidence.
Kinds = tuple[EvidenceKind, ...]

_BOTH: Kinds = ("geometry", "appearance")

#: The most by which the log of a weight may leave its default, so that no step overflows.
_MAX_OFFSET = 8
#: The precision to which the weights are solved, which is far beyond the decimals that are kept.
_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Rule:
    """How the distances of one set of kinds become log-odds.

    Attributes
    ----------
    weights : ndarray, shape (kinds, 2)
        The log-odds that a material loses for each unit of each log distance.
    says : ndarray, shape (kinds,)
        The weight of each kind in the `remoteness`.
    limit : float
        The `remoteness` at which the likeliest material is as likely as none.
    width : float
        The change in `remoteness` that multiplies the odds of none by e.
    trials : int
        How many held-out fields it was learned from. With 0, it is a default.
    """

    weights: Values
    says: Values
    limit: float
    width: float
    trials: int = 0

    def remoteness(self, distances: Values, against: Values | float = 0) -> float:
        """Return that of the likeliest material, given distances of shape (m, kinds, `COLUMNS`)."""
        best = (self._penalties(distances) + against).argmin()
        return float(np.average(distances[best, :, -1], weights=self.says))

    def log_odds(self, distances: Values, against: Values | float = 0) -> Values:
        """Return the log-odds of each material against none, less those that are `against` it."""
        penalties = self._penalties(distances)
        best = (penalties + against).argmin()
        of_best = (self.limit - self.remoteness(distances, against)) / self.width
        odds: Values = of_best - (penalties - penalties[best]) - against
        return odds

    def _penalties(self, distances: Values) -> Values:
        penalties: Values = (distances[..., :-1] * self.weights).sum(axis=(1, 2))
        return penalties.round(tuned.SCORE_DECIMALS)


@dataclass(frozen=True, eq=False)
class Weighed:
    """What some evidence says of every material. One that it cannot judge has a score of NaN.

    Attributes
    ----------
    scores : ndarray, shape (m,)
        The log-odds of each material against none of them.
    trials : int
        How many held-out fields the likeliest material's rule was learned from.
    """

    scores: Values
    trials: int

    @property
    def is_empty(self) -> bool:
        """Whether no material could be judged."""
        return bool(np.isnan(self.scores).all())

    @property
    def is_unknown(self) -> bool:
        """Whether the query is more likely none of the materials than one of them."""
        return bool(np.nanmax(self.scores) < 0)

    @property
    def unknown_probability(self) -> float:
        """The probability that the query is none of the materials."""
        return float(np.exp(-np.logaddexp(0, np.nanmax(self.scores))).round(tuned.SCORE_DECIMALS))

    @property
    def probabilities(self) -> Values:
        """The probability of each material. With `unknown_probability`, they add up to 1."""
        best = np.nanmax(self.scores)
        shares = np.exp(self.scores - best)
        probabilities: Values = shares / np.nansum(shares) * np.exp(-np.logaddexp(0, -best))
        return probabilities

    def likeliest(self, top: int) -> NDArray[np.intp]:
        """Return the numbers of the `top` best materials that were judged. Ties go by number."""
        judged = np.flatnonzero(~np.isnan(self.scores))
        return judged[np.argsort(-self.scores[judged], kind="stable")[:top]]


@dataclass(frozen=True, eq=False)
class Trust:
    """The rule for each set of kinds."""

    rules: dict[Kinds, Rule]

    @classmethod
    def learn(cls, trials: Sequence[Trial]) -> "Trust":
        """Return the rules that suit these trials, or the defaults where there are too few."""
        rules: dict[Kinds, Rule] = {}
        for kind in _BOTH:
            weights = np.array([tuned.DEFAULT_WEIGHTS[kind]])
            default = Rule(weights, np.ones(1), tuned.DEFAULT_LIMITS[kind], tuned.DEFAULT_WIDTH)
            rules[kind,] = _learned(default, (kind,), trials)
        rules[_BOTH] = _learned(_together([rules[kind,] for kind in _BOTH]), _BOTH, trials)
        return cls(rules)

    def weigh(self, distances: Distances, against: Values | None = None) -> Weighed:
        """Judge each material by all the kinds in `distances` that it was compared by.

        `against` are log-odds that each loses on other evidence.
        """
        count = len(next(iter(distances.values())))
        against = np.zeros(count) if against is None else against
        scores = np.full(count, np.nan)
        trials = np.zeros(count, int)
        for kinds in sorted(self.rules, key=len, reverse=True):
            stacked = _stacked(distances, kinds, count)
            judged = np.isnan(scores) & ~np.isnan(stacked).any(axis=(1, 2))
            if judged.any():
                scores[judged] = self._log_odds(kinds, stacked[judged], against[judged])
                trials[judged] = self.rules[kinds].trials
        best = np.nan_to_num(scores, nan=-np.inf).argmax()
        return Weighed(scores.round(tuned.SCORE_DECIMALS) + 0.0, int(trials[best]))

    def _log_odds(self, kinds: Kinds, distances: Values, against: Values) -> Values:
        """Return a rule's log-odds, lowered if the grains of the likeliest are far off."""
        odds = self.rules[kinds].log_odds(distances, against)
        geometry = self.rules["geometry",]
        if kinds == _BOTH and geometry.trials:  # a default limit is too rough to overrule anything
            (allowed,) = geometry.log_odds(distances[[odds.argmax()], :1])
            odds -= max(odds.max() - allowed - tuned.MAX_ODDS_OVER_GEOMETRY, 0)
        return odds


def _stacked(distances: Distances, kinds: Kinds, count: int) -> Values:
    """Return the distances of some kinds, with shape (count, kinds, `COLUMNS`)."""
    missing = np.full((count, COLUMNS), np.nan)
    return np.stack([distances.get(kind, missing) for kind in kinds], axis=1)


def _together(alone: list[Rule]) -> Rule:
    """Return the default rule for both kinds, given that of each alone."""
    shares = np.array([tuned.SHARES_TOGETHER[kind] for kind in _BOTH])
    weights = np.concatenate([rule.weights for rule in alone]) * shares[:, None]
    says = np.array([tuned.SAYS_TOGETHER[kind] for kind in _BOTH])
    limit, width = np.average([(rule.limit, rule.width) for rule in alone], axis=0, weights=says)
    return Rule(weights, says, limit, width)


def _learned(default: Rule, kinds: Kinds, trials: Sequence[Trial]) -> Rule:
    """Return the rule that the trials with these kinds support, starting from `default`."""
    cases = []  # for each trial, the distances from its own material and then from the rivals
    for trial in trials:
        stacked = _stacked(trial.distances, kinds, len(next(iter(trial.distances.values()))))
        stacked = np.roll(stacked, -trial.material, axis=0)
        is_compared = ~np.isnan(stacked.sum(axis=(1, 2)))
        if is_compared[0]:
            cases.append(stacked[is_compared])
    if len(cases) < tuned.MIN_TRIALS:
        return default

    rule = replace(
        default, weights=_fit_weights([case[..., :-1] for case in cases], default.weights)
    )
    own = np.array([rule.remoteness(case) for case in cases])
    outsiders = [rule.remoteness(case[1:]) for case in cases if len(case) > 1]
    least = tuned.MIN_GEOMETRY_LENIENCE if kinds == ("geometry",) else 0
    limit, width = np.round(_fit_limit(own, outsiders, least), tuned.LEARNED_DECIMALS).tolist()
    return replace(rule, limit=limit, width=width, trials=len(cases))


def _fit_weights(cases: list[Values], default: Values) -> Values:
    """Return the most probable weights, under a log-normal prior about the default ones."""
    from scipy.optimize import minimize

    counts = np.array([len(case) for case in cases])
    is_real = np.arange(counts.max()) < counts[:, None]
    excess = np.zeros((*is_real.shape, default.size))  # of each rival's distances over the own
    excess[is_real] = np.concatenate([(case - case[0]).reshape(len(case), -1) for case in cases])

    def cost(offsets: Values) -> tuple[float, Values]:
        weights = default.ravel() * np.exp(offsets)
        logits = np.where(is_real, -excess @ weights, -np.inf)
        chances = np.exp(logits - np.logaddexp.reduce(logits, axis=1, keepdims=True))
        if_sound = (1 - tuned.MISLABELLED_SHARE) * chances[:, 0]
        own = if_sound + tuned.MISLABELLED_SHARE / counts
        slopes = -np.einsum("t,tm,tmc->c", if_sound / own, chances, excess) * weights
        prior = offsets / tuned.WEIGHT_SPREAD**2
        return float(offsets @ prior / 2 - np.log(own).sum()), slopes + prior

    bounds = [(-_MAX_OFFSET, _MAX_OFFSET)] * default.size
    offsets = minimize(cost, np.zeros(default.size), jac=True, bounds=bounds, tol=_TOLERANCE).x
    weights: Values = default * np.exp(offsets.round(tuned.LEARNED_DECIMALS)).reshape(default.shape)
    return weights


def _fit_limit(own: Values, outsiders: list[float], least_lenience: float) -> tuple[float, float]:
    """Return a rule's limit and width, given each field's remoteness with and without its own."""
    mean = own.mean()
    prior_fields = tuned.USUAL_DEVIATION_FIELDS
    squares = np.square(own - mean).sum() + prior_fields * tuned.USUAL_DEVIATION**2
    deviation = np.sqrt(squares / (len(own) - 1 + prior_fields) * (1 + 1 / len(own)))
    gap = np.quantile(outsiders, tuned.OUTSIDER_QUANTILE) - mean if outsiders else np.inf
    lenience = min(tuned.SHARE_OF_GAP * gap, tuned.MAX_LENIENCE)
    limit = mean + max(tuned.OWN_DEVIATIONS * deviation, lenience, least_lenience)
    return float(limit), float(tuned.WIDTH_PER_DEVIATION * deviation)
