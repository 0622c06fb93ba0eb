"""Loans with everything that the models say about them, laid out for the kernels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from .._measures import Floats
from ..economy._economy import Economy
from ..economy._paths import Paths
from ..rollrate._model import TransitionModel
from ..rollrate._scores import Scores
from ..rollrate._severity import SeverityModel
from ._chain import NO_FEEDBACK, STOPPED, Chain, Feedback, Indices, Odds, roll
from ._lazy import lazy
from ._outlook import Futures
from ._schedule import Schedule, Terms

LOANS_PER_CHUNK = 1 << 16
"""Loans are scored this many at a time, so memory does not grow with the pool."""

# Work is cut so that its arrays stay in the processor's cache.
_MONTHS_PER_BLOCK = 12_288
_LEAST_LOANS_PER_BLOCK = 64
# Three factors of this size multiply without overflow.
_MOST_LOG_ODDS = 200.0


@dataclass(frozen=True, eq=False)
class Models:
    """What is needed to score any loans for the months after the economy's as-of month."""

    transitions: TransitionModel
    severity: SeverityModel
    economy: Economy
    months: int

    @lazy
    def chain(self) -> Chain:
        model = self.transitions
        first = np.searchsorted(model.sources, np.arange(len(model.states.live) + 1))
        behind = np.minimum([*model.states.months_late, 0, STOPPED], STOPPED)
        return Chain(first, model.targets.astype(np.intp), behind.astype(np.intp))

    @lazy
    def severity_moments(self) -> tuple[float, float]:
        """The second and third central moments of one loss given default."""
        return self.severity.spread**2, self.severity.third_moment

    def score(self, loans: pd.DataFrame) -> "ScoredLoans":
        terms = Terms.of(loans)
        start = self.transitions.states.of(terms.arrears)
        behind = self.chain.behind[start]
        return ScoredLoans(
            self,
            replace(terms, arrears=np.where(behind < STOPPED, behind, terms.arrears)),
            start,
            self.transitions.score(loans, self.economy, self.months),
            self.severity.score(loans, self.economy, self.months),
        )


@dataclass(frozen=True, eq=False)
class ScoredLoans:
    models: Models
    terms: Terms
    start: Indices
    """[loan]: its state at the as-of month."""
    moves: Scores
    losses: Scores

    def __len__(self) -> int:
        return len(self.start)

    @property
    def varies_by_loan_and_path(self) -> bool:
        """Whether the economy moves some loans more than others, so the model is not separable."""
        return bool({*self.moves.economic, *self.losses.economic} - {"unemployment"})

    def take(self, loans: Indices | slice) -> Self:
        parts = self.terms.take(loans), self.start[loans], self.moves.take(loans)
        return type(self)(self.models, *parts, self.losses.take(loans))

    def blocks(self, most: int | None = None) -> Iterator[tuple[slice, Self]]:
        """Runs of loans, each small enough to work on at once."""
        size = most or max(_MONTHS_PER_BLOCK // self.models.months, _LEAST_LOANS_PER_BLOCK)
        for start in range(0, len(self), size):
            yield slice(start, start + size), self.take(slice(start, start + size))

    def path_blocks(self, futures: Futures) -> Iterator[tuple[slice, Futures]]:
        """Runs of paths, each small enough to work on at once for these loans."""
        size = max(4 * _MONTHS_PER_BLOCK // (self.models.months * len(self)), 1)
        for start in range(0, len(futures), size):
            yield slice(start, start + size), futures.take(slice(start, start + size))

    @lazy
    def schedule(self) -> Schedule:
        return Schedule(self.terms, self.models.months, self.models.transitions.curtailment)

    def roll(
        self, futures: Futures, carried: Floats, feedback: Feedback = NO_FEEDBACK
    ) -> tuple[Floats, Floats]:
        """The `mass` and `held` of `_chain.roll`."""
        odds, running = self.odds(futures), self.schedule.running
        mass, held = roll(self.models.chain, odds, feedback, self.start, running, carried)
        return mass, held

    def odds(self, futures: Futures) -> Odds:
        """Unemployment is a region's level plus a common change, so it needs no `local` term."""
        scores, months, paths = self.moves, self.models.months, futures.economy
        common = futures.odds
        if "unemployment" in scores.economic:
            change = paths.changes["unemployment"][:, :months, None]
            common = common * np.exp(change * scores.slopes[scores.economic.index("unemployment")])
        names = [name for name in scores.economic if name != "unemployment"]
        slopes = scores.slopes[[scores.economic.index(name) for name in names]]
        varying = slopes.any(axis=0)
        local = slopes[:, varying].T @ self._regressors(scores, names, paths)
        slot = np.where(varying, np.cumsum(varying) - 1, -1)
        return Odds(self._own_odds, np.ascontiguousarray(common), np.exp(local, out=local), slot)

    def severities(self, paths: Paths) -> Floats:
        """[path, month, loan]: mean loss given default. If paths are all alike there is one."""
        scores = self.losses
        mean = self._own_severity[None]
        if scores.economic:
            mean = mean + scores.slopes[:, 0] @ self._regressors(scores, scores.economic, paths)
        return np.ascontiguousarray(self.models.severity.bounded(mean))

    def _regressors(
        self, scores: Scores, names: list[str] | tuple[str, ...], paths: Paths
    ) -> Floats:
        """[path, month, regressor, loan]"""
        months = self.models.months
        values = np.empty((paths.count, months, len(names), len(self)))
        for index, name in enumerate(names):
            values[:, :, index] = scores.drivers.ahead(name, paths, months).T
        return values

    @lazy
    def _own_odds(self) -> Floats:
        scores = self.moves
        by_loan = scores.loan_terms
        if "unemployment" in scores.economic:
            economy = self.models.economy
            level = scores.drivers.now("unemployment", economy, economy.as_of)
            by_loan = (
                by_loan + level[:, None] * scores.slopes[scores.economic.index("unemployment")]
            )
        used, profiles = np.unique(scores.profiles, return_inverse=True)
        odds = _exp(scores.profile_terms[used].transpose(1, 2, 0)).take(profiles, axis=2)
        odds *= _exp(by_loan.T)
        return odds

    @lazy
    def _own_severity(self) -> Floats:
        scores = self.losses
        return np.asarray(scores.profile_terms[scores.profiles, :, 0].T + scores.loan_terms[:, 0])


def chunks(loans: pd.DataFrame, size: int = LOANS_PER_CHUNK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, len(loans), size)]


def stratified_sample(
    loans: pd.DataFrame, model: TransitionModel, current: int, late: int
) -> tuple[Indices, Floats]:
    """The rows of a sample, and how many loans each stands for.

    It has up to `current` current loans and `late` from each other state, with chances in
    proportion to balance. No chance is involved: they are evenly spaced along the pool's money.
    """
    states = model.states.of(loans["months_late"])
    balances = loans["balance"].to_numpy(np.float64)
    rows, weights = [], []
    for state in np.flatnonzero(np.bincount(states)):
        members, size = np.flatnonzero(states == state), late if state else current
        weight = np.ones(len(members))
        if len(members) > size:
            running = np.cumsum(balances[members])
            step = running[-1] / size
            hits = members[np.searchsorted(running, (np.arange(size) + 0.5) * step)]
            members, times = np.unique(hits, return_counts=True)
            weight = times * step / balances[members]
        rows.append(members)
        weights.append(weight)
    return np.concatenate(rows), np.concatenate(weights)


def _exp(log_odds: Floats) -> Floats:
    return np.exp(np.ascontiguousarray(log_odds).clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS))
