"""Instruments on one day: what is outstanding and accrued, and what they will pay."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.arrays import Days, Floats
from .._base.dates import as_days
from .._base.day_counts import years_from
from .._base.lazy import lazy
from ..market import Curves
from ..market.internal import DRIVERS, CalendarFlows
from . import _periods, _terms
from ._loans import cref_periods
from ._markets import Markets
from ._periods import Periods
from ._reasons import first_reason
from ._records import Records


@dataclass(frozen=True, eq=False)
class Schedule:
    """Amounts are for 1 of original face, in the instrument's currency."""

    day: date
    terms: pd.DataFrame
    """By instrument, with its `factor`, `accrued` interest, `exception` and `note` on the day."""
    periods: Periods
    """Of those that have no exception. Floating interest that has been fixed is in `interest`."""

    def cash_flows(self, curves: Curves, curve: ArrayLike, spread: ArrayLike) -> CalendarFlows:
        """With floating interest at the forwards of `curves`, and nothing on a curve it lacks."""
        periods = self.periods
        amount = periods.interest + periods.principal
        if (floats := periods.floats).size:
            start, end = self.index_discounts(curves)
            amount[floats] += periods.floating[floats] * (start / end - 1)
        number = pd.Index(DRIVERS).get_indexer(pd.Index(np.asarray(curve)))
        known = np.isin(number, np.flatnonzero([*map(curves.has, DRIVERS)]))
        spreads = np.where(known, np.asarray(spread, dtype=np.float64), np.nan)
        on = np.where(known, number, 0)[periods.owner]
        return CalendarFlows(
            periods.owner, self.times, amount, on, spreads, self.years, periods.calendar.paid
        )

    def values(self, curves: Curves, curve: ArrayLike, spread: ArrayLike) -> Floats:
        """With accrued interest, as of settlement."""
        flows = self.cash_flows(curves, curve, spread)
        return flows.values(curves)[:, 0] / self.financing(curves)

    def spreads(self, curves: Curves, curve: ArrayLike, values: ArrayLike) -> Floats:
        """The spreads that give `values`. NaN where there is none."""
        target = np.asarray(values, dtype=np.float64) * self.financing(curves)
        flows = self.cash_flows(curves, curve, np.zeros(len(target)))
        wanted = ~np.isnan(target + flows.spread)[flows.owner]
        owner, time, on = flows.owner[wanted], flows.time[wanted], flows.curve[wanted]
        # The solver works to a cent, so it is given a million of face.
        amount, place = flows.amount[wanted] * 1e6, flows.place[wanted]
        large = CalendarFlows(owner, time, amount, on, flows.spread, flows.times, place)
        return large.solve_spread(curves, target * 1e6)

    def financing(self, curves: Curves) -> Floats:
        """The Treasury discount factor to settlement: 1, but for a TBA."""
        return _discounts(curves, "treasury", as_days(self.terms["settles"]))

    def index_discounts(self, curves: Curves) -> tuple[Floats, Floats]:
        """On the forecast curve, to the start and the end of each floating period."""
        calendar, factors = self.periods.calendar, curves.discount("forecast", self.years)[:, 0]
        return factors[calendar.start], factors[calendar.end]

    def by_instrument(self, amounts: Floats, owner: ArrayLike | None = None) -> Floats:
        owners = np.asarray(self.periods.owner if owner is None else owner, dtype=np.int64)
        return np.bincount(owners, amounts, len(self.terms)).astype(np.float64)

    def received(self, records: Records, markets: Markets, until: date) -> pd.DataFrame:
        """The `interest` earned and the `loss` written off after the day, up to `until`."""
        due = _fixed(self.periods[self.periods.end <= as_days(until)], records, markets, until)
        factors = records["factors"]
        between = (factors["date"] > pd.Timestamp(self.day)) & (
            factors["date"] <= pd.Timestamp(until)
        )
        reported = factors[between].groupby("instrument")["loss"].sum().reindex(self.terms.index)
        interest, scheduled = (self.by_instrument(a, due.owner) for a in (due.interest, due.loss))
        loss = reported.fillna(0).where(self.terms["kind"] == "pool", scheduled)
        return pd.DataFrame({"interest": interest, "loss": loss})

    @lazy
    def times(self) -> Floats:
        return self.years[self.periods.calendar.paid]

    @lazy
    def years(self) -> Floats:
        """To each day of the periods' calendar."""
        return years_from(self.day, self.periods.calendar.days)


def schedule_on(
    records: Records, markets: Markets, terms: pd.DataFrame, day: date, flows_of: date | None = None
) -> Schedule:
    """`flows_of` asks for the supplied cash flows that were in force on another day."""
    today = pd.Timestamp(day)
    flows = records.latest("cash_flows", "instrument", flows_of or day, "as_of", terms.index)
    reported = records.latest("factors", "instrument", day, only=terms.index).reindex(terms.index)
    forward = terms["settle_date"].where(terms["product"] == "tba")
    terms = terms.assign(
        owner=np.arange(len(terms)),
        kind=_terms.kinds(terms, flows.index, markets.cref["loan_id"]),
        settles=forward.where(forward > today, today),
        collateral=reported["factor"].fillna(1.0),
        factor_date=reported["date"],
        flows_as_of=flows["as_of"].groupby(level=0).first(),
        repaid=(flows["principal"] + flows["loss"].fillna(0)).groupby(level=0).sum(),
    )
    exception = first_reason(terms.index, _terms.faults(terms, day))
    of_kind = {kind: terms[exception.isna() & (terms["kind"] == kind)] for kind in _terms.KINDS}
    parts = [_periods.bullets(of_kind["bullet"]), *_periods.pools(of_kind["pool"])]
    parts += [_periods.swaps(of_kind["swap"])] if len(of_kind["swap"]) else []
    parts += [_periods.supplied(of_kind["supplied"], flows)] if len(of_kind["supplied"]) else []
    if len(of_kind["cref"]):
        loans, faults = cref_periods(of_kind["cref"], markets.cref, markets.closing(day))
        parts, exception = parts + loans, exception.fillna(faults)
    periods = _fixed(Periods.joined(parts), records, markets, day)

    def total(amounts: Floats) -> "pd.Series[float]":
        return pd.Series(np.bincount(periods.owner, amounts, len(terms)), terms.index, np.float64)

    factor = total(periods.principal + periods.loss).round(12)
    factor = factor.mask(terms["kind"] == "swap", total(np.ones(len(periods.owner))).clip(upper=1))
    accrued = total(periods.interest * periods.elapsed)
    unfixed = "Its floating rate was set before the market data begins. Hand in the fixing."
    exception = exception.mask(exception.isna() & accrued.isna(), unfixed)
    terms = terms.assign(
        factor=factor.mask(exception.notna()), accrued=accrued.mask(exception.notna())
    )
    calls = terms["call_date"].where((terms["timing"] == "call") & (terms["kind"] != "swap"))
    note = first_reason(terms.index, _terms.doubts(terms, day))
    return Schedule(
        day, terms.assign(exception=exception, note=note), _periods.to_call(periods, as_days(calls))
    )


def _fixed(periods: Periods, records: Records, markets: Markets, day: date) -> Periods:
    """With the index of periods that began before `day` turned into known interest."""
    begun = np.flatnonzero((periods.floating != 0) & (periods.start < as_days(day)))
    if not begun.size:
        return periods
    interest, floating = periods.interest.copy(), periods.floating.copy()
    growth = markets.index_growth(records, periods.start[begun], periods.end[begun])
    interest[begun] += floating[begun] * growth
    floating[begun] = 0
    return replace(periods, interest=interest, floating=floating)


def _discounts(curves: Curves, curve: str, days: Days) -> Floats:
    distinct, place = np.unique(days, return_inverse=True)
    factors: Floats = curves.discount(curve, years_from(curves.day, distinct))[place, 0]
    return factors
