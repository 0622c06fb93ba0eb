"""One day's curves, under any number of scenarios at once."""

import copy
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import InputError
from .._measures import Floats
from ._bootstrap import log_discounts
from ._calendar import years_from
from ._factors import FLAT, SPREADS, TITLES, between_tenors, in_order, tenor_months
from ._options import MarketOptions, Scenario

_FOLLOWS = {"forecast": "treasury", "dus": "aaa"}


class Curves:
    """The curves that one day's `quotes` imply, by driver and tenor, as decimals.

    `treasury` and `forecast` are bootstrapped from par yields. `aaa`, `bbb` and `dus` are the
    Treasury curve plus a continuously compounded spread, linear between its tenors. A driver that
    has a stand-in copies its quotes, and is then a risk factor like any other.
    """

    def __init__(
        self,
        day: date,
        quotes: "Mapping[tuple[str, str], float] | pd.Series[float]",
        options: MarketOptions | None = None,
    ) -> None:
        known = {factor: rate for factor, rate in dict(quotes).items() if not np.isnan(rate)}
        given = {driver for driver, _ in known}
        fallbacks = (options or MarketOptions()).stand_ins
        self.day = day
        self.stand_ins = {d: s for d, s in fallbacks.items() if d not in given and s in given}
        """The driver that stands in for each one that has no quotes."""
        for driver, source in self.stand_ins.items():
            known |= {(driver, tenor): rate for (d, tenor), rate in known.items() if d == source}
        self.factors = in_order(known)
        self.quotes: Floats = np.array([[known[factor] for factor in self.factors]])
        """[scenario, factor]"""
        self._months = np.array([tenor_months(tenor) for _, tenor in self.factors])
        self._drivers = np.array([driver for driver, _ in self.factors])
        self._maturities = years_from(day, [day + pd.DateOffset(months=n) for n in self._months])
        self._bootstrapped: dict[tuple[str, int], Floats] = {}

    def __len__(self) -> int:
        """The number of scenarios."""
        return len(self.quotes)

    def has(self, driver: str) -> bool:
        return driver in self._drivers

    def shifted(self, shifts: ArrayLike) -> "Curves":
        """These curves with each row of `shifts` [scenario, factor] added to the quotes."""
        moved = copy.copy(self)
        moved.quotes, moved._bootstrapped = self.quotes + np.asarray(shifts, np.float64), {}
        return moved

    def shift_for(self, scenario: Scenario) -> Floats:
        """A scenario by driver, as a shift of each factor."""
        shifts = np.zeros(len(self.factors))
        moves: dict[str, float | dict[str, float]] = dict(scenario.items())
        for driver in dict.fromkeys(self._drivers):
            move = moves.get(driver, moves.get(_FOLLOWS.get(driver, ""), 0.0))
            by_tenor = move if isinstance(move, dict) else {FLAT: move}
            knots, sizes = np.transpose(sorted((tenor_months(t), s) for t, s in by_tenor.items()))
            columns = self._columns(driver)
            months = self._months[columns]
            if not months.all() and len(set(sizes)) > 1:
                raise InputError(
                    f"A stress scenario shifts {driver} by tenor, but the market data has one "
                    f"{TITLES[driver]} series for all tenors. Give it one shift."
                )
            shifts[columns] = np.interp(months, knots, sizes)
        return shifts

    def discount(self, curve: str, times: ArrayLike) -> Floats:
        """Discount factors [time, scenario], for `times` in years from the day, ACT/365F."""
        years = np.atleast_1d(np.asarray(times, dtype=np.float64))
        weights, logs = self._log_linear("treasury" if curve in SPREADS else curve, years)
        if curve in SPREADS:
            columns = self._columns(curve)
            spread = between_tenors(years, self._maturities[columns]) * -years[:, None]
            weights, logs = np.hstack([weights, spread]), np.hstack([logs, self.quotes[:, columns]])
        exponents: Floats = weights @ logs.T
        return np.exp(exponents, out=exponents)

    def points(self) -> pd.DataFrame:
        """Each curve at every quoted tenor: `driver, tenor, years, zero_rate, discount_factor`."""
        months, column = np.unique(self._months, return_index=True)
        column, frames = column[months > 0], []
        tenors, years = self.factors.get_level_values("tenor")[column], self._maturities[column]
        for driver in self.factors.unique("driver"):
            discount = self.discount(driver, years)[:, 0]
            rates = {"zero_rate": -np.log(discount) / years, "discount_factor": discount}
            frames.append(pd.DataFrame({"driver": driver, "tenor": tenors, "years": years} | rates))
        return pd.concat(frames, ignore_index=True)

    def _log_linear(self, driver: str, years: Floats) -> tuple[Floats, Floats]:
        """Weights [time, tenor] on the log discount factors [scenario, tenor]."""
        columns = self._columns(driver)
        # No maturity affects the curve before the previous one, and the longest cost the most.
        columns = columns[: np.searchsorted(self._maturities[columns], years.max(initial=0)) + 1]
        if (key := (driver, len(columns))) not in self._bootstrapped:
            convention = self.stand_ins.get(driver, driver)
            months, yields = self._months[columns].tolist(), self.quotes[:, columns]
            self._bootstrapped[key] = log_discounts(convention, self.day, months, yields)
        knots = np.append(0.0, self._maturities[columns])
        weights = between_tenors(years, knots)
        beyond = np.maximum(years - knots[-1], 0) / (knots[-1] - knots[-2])
        weights[:, -2:] += np.outer(beyond, [-1, 1])
        return weights[:, 1:], self._bootstrapped[key]

    def _columns(self, driver: str) -> np.ndarray:
        if not self.has(driver):
            raise InputError(
                f"The market data has no {TITLES.get(driver, driver)} series by {self.day}. "
                "Hand one in with --market."
            )
        return np.flatnonzero(self._drivers == driver)
