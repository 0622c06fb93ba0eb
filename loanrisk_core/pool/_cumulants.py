"""Each loan's cumulants, given the path. Loans are then independent, so a pool's are sums."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from .._measures import Floats
from ..projection._chain import DEFAULTED, PREPAID, Indices, kernel
from ..projection._outlook import Futures
from ..projection._scored import Rolled, ScoredLoans

Quantity = Literal["loss", "default", "prepayment"]
QUANTITIES: tuple[Quantity, ...] = ("loss", "default", "prepayment")
LOSS, DEFAULT, PREPAYMENT = range(3)


def loan_cumulants(loans: ScoredLoans, futures: Futures, horizons: Sequence[int]) -> Floats:
    """[horizon, quantity, cumulant, path, loan]"""
    carried = balance_powers(loans)
    parts = [
        cumulants_of(loans, some, horizons, loans.roll(some, carried))
        for _, some in loans.path_blocks(futures)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=3)


def balance_powers(loans: ScoredLoans) -> Floats:
    balance = loans.schedule.balance
    return np.stack([balance, square := balance * balance, square * balance])


def cumulants_of(
    loans: ScoredLoans, futures: Futures, horizons: Sequence[int], rolled: Rolled
) -> Floats:
    """The same, from a roll that carried `balance_powers`."""
    schedule = loans.schedule
    cumulants: Floats = _accumulate(
        rolled.mass,
        rolled.held,
        schedule.payoff,
        float(schedule.curtailment),
        rolled.severities,
        futures.severity,
        loans.models.severity_moments,
        np.array(horizons, np.intp),
    )
    return cumulants


def raw_moments(cumulants: Floats) -> Floats:
    """[horizon, quantity, order, ...]: the first three moments about zero."""
    mean, variance, third = np.moveaxis(cumulants, 2, 0)
    square = mean * mean
    return np.stack([mean, variance + square, third + mean * (3 * variance + square)], axis=2)


@kernel  # type: ignore[untyped-decorator]
def _accumulate(
    mass: Floats,
    held: Floats,
    payoff: Floats,
    curtailment: float,
    severities: Floats,
    severity_errors: Floats,
    severity_moments: tuple[float, float],
    horizons: Indices,
) -> Floats:
    """A loan exits once, so the moments of what it loses or prepays are sums over the months.

    Partial prepayments count in the mean alone: they are small, and nearly certain.
    """
    paths, loans = mass.shape[0], mass.shape[3]
    variance, skew = severity_moments
    cumulants = np.empty((len(horizons), 3, 3, paths, loans))
    for p in range(paths):
        moments, curtailed = np.zeros((3, 3, loans)), np.zeros(loans)
        means, error, h = severities[min(p, len(severities) - 1)], severity_errors[p], 0
        for t in range(horizons[-1]):
            defaulted, prepaying = held[p, t + 1, DEFAULTED], mass[p, t + 1, PREPAID]
            for order in range(3):
                for i in range(loans):
                    moments[DEFAULT, order, i] += defaulted[order, i]
            for i in range(loans):
                lost = means[t, i] + error
                moments[LOSS, 0, i] += defaulted[0, i] * lost
                moments[LOSS, 1, i] += defaulted[1, i] * (lost * lost + variance)
                moments[LOSS, 2, i] += defaulted[2, i] * (
                    lost * (lost * lost + 3 * variance) + skew
                )
            for i in range(loans):
                amount = payoff[t, i]
                moments[PREPAYMENT, 0, i] += prepaying[i] * amount
                moments[PREPAYMENT, 1, i] += prepaying[i] * amount * amount
                moments[PREPAYMENT, 2, i] += prepaying[i] * amount * amount * amount
                curtailed[i] += curtailment * mass[p, t + 1, 0, i] * amount
            if t + 1 < horizons[h]:
                continue
            for q in range(3):
                for i in range(loans):
                    mean, square, cube = moments[q, 0, i], moments[q, 1, i], moments[q, 2, i]
                    cumulants[h, q, 0, p, i] = mean + (q == PREPAYMENT) * curtailed[i]
                    cumulants[h, q, 1, p, i] = square - mean * mean
                    cumulants[h, q, 2, p, i] = cube - mean * (3 * square - 2 * mean * mean)
            h += 1
    return cumulants
