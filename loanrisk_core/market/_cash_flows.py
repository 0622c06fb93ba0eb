"""Dated cash flows: their value on curves, and the spread that matches a price."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from .._base.arrays import Floats, Indices, Integers
from .._base.lazy import lazy
from ._curves import Curves
from ._factors import DRIVERS

SPREAD_RANGE = (-0.25, 1.0)
"""A price that needs a spread outside this is taken for a mistake."""
CENT = 0.01


class Positions(Protocol):
    """Anything that sensitivities, VaR and stress can be computed for."""

    def values(self, curves: Curves) -> Floats:
        """NPV by [position, scenario]."""


@dataclass(frozen=True, eq=False)
class CashFlows:
    """Known future amounts. Each is worth amount x discount(curve, time) x exp(-spread x time)."""

    owner: Integers
    """For each flow, the number of its position."""
    time: Floats
    """Years from the curves' day, ACT/365F."""
    amount: Floats
    """Positive if received."""
    curve: Integers
    """The curve that discounts it, as a place in `DRIVERS`."""
    spread: Floats
    """For each position, its own spread over its curves."""

    @classmethod
    def joined(cls, parts: Sequence["CashFlows"]) -> "CashFlows":
        """Several sets of cash flows as one.

        Parameters
        ----------
        parts
            Cash flows of different positions.

        Returns
        -------
        The positions of each part in turn.
        """
        firsts = np.cumsum([0, *(len(part.spread) for part in parts[:-1])])
        columns = [
            (part.owner + first, part.time, part.amount, part.curve, part.spread)
            for part, first in zip(parts, firsts, strict=True)
        ]
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    def netted(self) -> "CashFlows":
        """All the positions as one, which is much quicker to revalue."""
        return replace(
            self, owner=np.zeros_like(self.owner), amount=self._after_spread, spread=np.zeros(1)
        )

    def values(self, curves: Curves) -> Floats:
        """Value every position.

        Parameters
        ----------
        curves
            The curves of one day, under one scenario or several.

        Returns
        -------
        NPV by [position, scenario], in the units of `amount`.
        """
        if len(curves) == 1:
            return self._by_position(self.present_values(curves))[:, None]
        values: Floats = self._by_point @ self._discounts(curves)
        return values

    def present_values(self, curves: Curves) -> Floats:
        """Discount every flow.

        Parameters
        ----------
        curves
            The curves of one day, under one scenario or several.

        Returns
        -------
        The present value of each flow, in the first scenario.
        """
        return self._after_spread * self._discount_of_each(curves)

    def solve_spread(self, curves: Curves, npv: ArrayLike) -> Floats:
        """The spread at which each position is worth `npv` to a cent; NaN where there is none.

        Newton's method inside a shrinking bracket: a step that would leave it bisects instead.

        Parameters
        ----------
        curves
            The curves of one day.
        npv
            The value to match: one for all positions, or one for each.

        Returns
        -------
        Continuously compounded spreads, as decimals.
        """
        count = len(self.spread)
        present = self.amount * self._discount_of_each(curves)
        target = np.broadcast_to(np.asarray(npv, dtype=np.float64), count)
        back, work = -self.time, np.empty(len(self.time))

        def gap_and_slope(spread: Floats) -> tuple[Floats, Floats]:
            worth = np.exp(np.multiply(spread[self.owner], back, out=work), out=work)
            value = self._by_position(np.multiply(worth, present, out=work))
            return value - target, self._by_position(np.multiply(worth, back, out=work))

        low, high = (np.full(count, end) for end in SPREAD_RANGE)
        times, place = self._calendar
        at_low, at_high = (
            self._by_position(present * np.exp(-end * times)[place]) - target
            for end in SPREAD_RANGE
        )
        side = np.sign(at_low)
        working = side * at_high < 0
        spread = np.zeros(count)
        gap, slope = self._by_position(present) - target, self._by_position(present * back)
        for _ in range(100):
            # Far tighter than a cent, so that a loan of 100 gets the same spread as a large one.
            working &= abs(gap) > 1e-13 * abs(slope)
            if not working.any():
                break
            low, high = np.where(gap * side > 0, [spread, high], [low, spread])
            newton = spread - gap / np.where(slope == 0, np.nan, slope)
            step = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
            spread = np.where(working, step, spread)
            gap, slope = gap_and_slope(spread)
        return np.where(abs(gap) <= CENT, spread, np.nan)

    def _by_position(self, amounts: Floats) -> Floats:
        """Flows come in runs of one owner, and summing those first is several times quicker."""
        if not amounts.size:
            return np.zeros(len(self.spread))
        runs = np.add.reduceat(amounts, self._run_starts)
        return np.asarray(np.bincount(self.owner[self._run_starts], runs, len(self.spread)), float)

    @lazy
    def _run_starts(self) -> Integers:
        return np.append(0, np.flatnonzero(self.owner[1:] != self.owner[:-1]) + 1)

    @lazy
    def _after_spread(self) -> Floats:
        if not self.spread.any():
            return self.amount
        work = np.negative(self.spread, dtype=np.float64)[self.owner]
        np.exp(np.multiply(work, self.time, out=work), out=work)
        return np.multiply(work, self.amount, out=work)

    def _discount_of_each(self, curves: Curves) -> Floats:
        return self._discounts(curves)[:, 0][self._points[1]]

    def _discounts(self, curves: Curves) -> Floats:
        """[point, scenario]"""
        each = [curves.discount(curve, times) for curve, times in self._points[0].items()]
        return np.vstack(each) if each else np.zeros((0, len(curves)))

    @lazy
    def _by_point(self) -> sparse.csr_array:
        """Amounts as [position, point]."""
        times, point = self._points
        shape = len(self.spread), sum(map(len, times.values()))
        return sparse.csr_array((self._after_spread, (self.owner, point)), shape=shape)

    @lazy
    def _points(self) -> tuple[dict[str, Floats], Indices]:
        """The times at which each curve is read, and each flow's place among all of those."""
        times, place = self._calendar
        cell = self.curve * len(times) + place
        used = np.zeros((len(DRIVERS), len(times)), bool)
        used.ravel()[cell] = True
        read = {curve: times[at] for curve, at in zip(DRIVERS, used, strict=True) if at.any()}
        return read, (np.cumsum(used) - 1)[cell]

    @lazy
    def _calendar(self) -> tuple[Floats, Indices]:
        # Hashing, since sorting millions of flows for a few hundred dates is what is slow.
        place, times = pd.factorize(self.time, sort=True, use_na_sentinel=False)
        return times, place


@dataclass(frozen=True, eq=False)
class CalendarFlows(CashFlows):
    """Cash flows whose maker already knows which of them fall together."""

    times: Floats
    place: Indices
    """For each flow, its place in `times`."""

    @lazy
    def _calendar(self) -> tuple[Floats, Indices]:
        return self.times, self.place
