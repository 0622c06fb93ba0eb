"""Loans with everything that the models say about them, laid out for the kernels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._measures import Floats
from ..economy._economy import Economy
from ..rollrate._model import TransitionModel
from ..rollrate._severity import SeverityModel
from ._chain import NO_FEEDBACK, STOPPED, Chain, Feedback, Indices, Odds, roll
from ._factors import Factors
from ._lazy import lazy
from ._outlook import Futures
from ._schedule import Schedule, Terms, numbers

LOANS_PER_CHUNK = 1 << 17
"""Loans are scored this many at a time, so memory does not grow with the pool."""

# Larger blocks fall out of the processor's cache, and with smaller ones threads queue for the GIL.
_MONTHS_PER_BLOCK = 49_152
_LEAST_LOANS_PER_BLOCK = 64


class Rolled(NamedTuple):
    """What `_chain.roll` gives, and mean loss given default as [path or 1, month, loan]."""

    mass: Floats
    held: Floats
    severities: Floats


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
        when = self.economy, self.months
        return ScoredLoans(
            self,
            replace(terms, arrears=np.where(behind < STOPPED, behind, terms.arrears)),
            start,
            Factors.of(self.transitions.score(loans, *when), self.economy).as_odds(),
            Factors.of(self.severity.score(loans, *when), self.economy),
        )


@dataclass(frozen=True, eq=False)
class ScoredLoans:
    models: Models
    terms: Terms
    start: Indices
    """[loan]: its state at the as-of month."""
    moves: Factors
    """As odds."""
    losses: Factors

    def __len__(self) -> int:
        return len(self.start)

    @property
    def varies_by_loan_and_path(self) -> bool:
        """Whether the economy moves some loans more than others, so the model is not separable."""
        return bool(self.moves.local or self.losses.local)

    def take(self, loans: Indices | slice) -> Self:
        parts = self.terms.take(loans), self.start[loans], self.moves.take(loans)
        return type(self)(self.models, *parts, self.losses.take(loans))

    def blocks(self, most: int | None = None) -> Iterator[tuple[slice, Self]]:
        """Runs of loans, each small enough to work on at once."""
        size = most or max(_MONTHS_PER_BLOCK // self.models.months, _LEAST_LOANS_PER_BLOCK)
        for start in range(0, len(self), size):
            yield slice(start, start + size), self.take(slice(start, start + size))

    def path_blocks(
        self, futures: Futures, months: int = _MONTHS_PER_BLOCK
    ) -> Iterator[tuple[slice, Futures]]:
        """Runs of paths, each with about so many loan-`months`."""
        size = max(months // (self.models.months * len(self)), 1)
        for start in range(0, len(futures), size):
            yield slice(start, start + size), futures.take(slice(start, start + size))

    @lazy
    def schedule(self) -> Schedule:
        return Schedule(self.terms, self.models.months, self.models.transitions.curtailment)

    def roll(self, futures: Futures, carried: Floats) -> Rolled:
        """Carry the loans, and the `carried` values of their places, along each path."""
        return self.roll_at(*self.on(futures), carried, NO_FEEDBACK)

    def roll_at(
        self, odds: Odds, severities: Floats, carried: Floats, feedback: Feedback
    ) -> Rolled:
        running = self.schedule.running
        mass, held = roll(self.models.chain, odds, feedback, self.start, running, carried)
        return Rolled(mass, held, severities)

    def on(self, futures: Futures) -> tuple[Odds, Floats]:
        """The odds, and mean loss given default as [path or 1, month, loan]."""
        moves, losses, paths = self.moves, self.losses, futures.economy
        regressors = moves.regressors(paths)
        varying = moves.local_slopes.any(axis=1)
        local = moves.local_slopes[varying] @ regressors
        odds = Odds(
            self._own_odds,
            futures.odds * np.exp(moves.common(paths)),
            np.exp(local, out=local),
            np.where(varying, np.cumsum(varying) - 1, -1),
        )
        mean = self._own_severity + losses.common(paths)
        if losses.local:
            if not self._shares_regressors:
                moves, regressors = losses, losses.regressors(paths)
            for name, slope in zip(losses.local, losses.local_slopes[0], strict=True):
                mean = mean + slope * regressors[:, :, moves.local.index(name)]
        return odds, np.ascontiguousarray(self.models.severity.bounded(mean))

    @lazy
    def _shares_regressors(self) -> bool:
        """The two models may stand in different values for a missing LTV."""
        same_ltv = np.array_equal(self.moves.drivers.ltv, self.losses.drivers.ltv)
        return same_ltv and {*self.losses.local} <= {*self.moves.local}

    @lazy
    def _own_odds(self) -> Floats:
        odds = self.moves.by_profile.take(self.moves.profiles, axis=2)
        odds *= np.ascontiguousarray(self.moves.by_loan)
        return odds

    @lazy
    def _own_severity(self) -> Floats:
        return self.losses.by_profile[:, 0].take(self.losses.profiles, axis=1) + self.losses.by_loan


def chunks(loans: pd.DataFrame, size: int = LOANS_PER_CHUNK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, len(loans), size)]


def stratified_sample(
    loans: pd.DataFrame, model: TransitionModel, current: int, late: int
) -> tuple[Indices, Floats]:
    """The rows of a sample, and how many loans each stands for.

    It has up to `current` current loans and `late` from each other state, with chances in
    proportion to balance. No chance is involved: they are evenly spaced along the pool's money.
    """
    states = model.states.of(numbers(loans, "months_late"))
    balances = numbers(loans, "balance")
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
