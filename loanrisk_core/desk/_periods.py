"""The interest periods that are left of each kind of instrument, for 1 of original face."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Days, Floats, Indices, Integers
from .._base.calendar import modified_following
from .._base.dates import as_days, days_between, first_of, month_ends, month_numbers, months_later
from .._base.day_counts import year_fraction
from .._base.lazy import lazy
from ..projection import Speed, standard_flows
from ._quoting import DEFAULT_UNITS, PREPAYMENT_UNITS, parse_speed

_POOLS_AT_A_TIME = 500


class Calendar(NamedTuple):
    """The days on which curves are read, and the place among them of each period's dates."""

    days: Days
    paid: Indices
    start: Indices
    end: Indices
    """These two are of the floating periods alone."""


@dataclass(frozen=True)
class Periods:
    """One entry a period. Those of one instrument and leg are together, and in order."""

    owner: Integers
    start: Days
    end: Days
    """Whoever holds the instrument until this day has earned the period's payment."""
    paid: Days
    interest: Floats
    """At the coupon, or at the margin of a floater."""
    floating: Floats
    """The balance on which the index is received as well."""
    principal: Floats
    loss: Floats
    elapsed: Floats
    """The share of the period's interest that has accrued."""

    @classmethod
    def joined(cls, parts: Sequence["Periods"]) -> "Periods":
        columns = ([getattr(part, each.name) for part in parts] for each in fields(cls))
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, chosen: Any) -> "Periods":
        return Periods(*(getattr(self, each.name)[chosen] for each in fields(self)))

    @lazy
    def floats(self) -> Indices:
        """The periods whose index is still to be fixed."""
        return np.flatnonzero(self.floating)

    @lazy
    def calendar(self) -> Calendar:
        dates = self.paid, self.start[self.floats], self.end[self.floats]
        place, days = pd.factorize(as_days(np.concatenate(dates)).view(np.int64), sort=True)
        places = np.split(place, np.cumsum([len(self.paid), len(self.floats)]))
        return Calendar(days.view("datetime64[D]"), *places)


def bullets(terms: pd.DataFrame, adjusted: bool = False) -> Periods:
    """Coupons counted back from maturity, so that an odd period is the first, and short."""
    maturity, settles, begins = (as_days(terms[name]) for name in ("maturity", "settles", "start"))
    step = 12 // terms["frequency"].to_numpy(np.int64)
    count = np.maximum((month_numbers(maturity) - month_numbers(settles)) // step + 2, 1)
    row = np.repeat(np.arange(len(terms)), count)
    left = np.repeat(np.cumsum(count), count) - np.arange(len(row)) - 1
    regular, end = (months_later(maturity[row], -back * step[row]) for back in (left + 1, left))
    if not adjusted:
        at_ends = (maturity == month_ends(maturity))[row]
        regular, end = (np.where(at_ends, month_ends(days), days) for days in (regular, end))
    start = np.fmax(regular, begins[row])
    # A repo pays all its interest at the end.
    repo = (terms["product"] == "repo").to_numpy()[row]
    start = np.where(repo, begins[row], start)
    if adjusted:
        start, end = modified_following(start), modified_following(end)
    kept = (end > settles[row]) & (end > start) & ~(repo & (left > 0))
    row, left, regular, start, end = (each[kept] for each in (row, left, regular, start, end))

    basis = terms["day_count"].to_numpy(str)[row]
    year_days = days_between(regular, end) * 12 / step[row]
    whole = year_fraction(basis, start, end, year_days)
    so_far = year_fraction(basis, start, np.maximum(start, settles[row]), year_days)
    return Periods(
        owner=terms["owner"].to_numpy()[row],
        start=start,
        end=end,
        paid=end,
        interest=whole * terms["margin"].fillna(terms["coupon"]).to_numpy()[row],
        floating=terms["margin"].notna().to_numpy(np.float64)[row],
        principal=(left == 0).astype(np.float64),
        loss=np.zeros(len(row)),
        elapsed=np.divide(so_far, whole, out=np.zeros(len(row)), where=whole > 0),
    )


def swaps(terms: pd.DataFrame) -> Periods:
    """Receiving the coupon, and paying the index and any margin quarterly, ACT/360."""
    fixed = bullets(terms.assign(margin=np.nan), adjusted=True)
    index = terms.assign(margin=terms["margin"].fillna(0), frequency=4, day_count="act/360")
    paying = bullets(index, adjusted=True)
    paying = replace(paying, interest=-paying.interest, floating=-paying.floating)
    both = Periods.joined([fixed, paying])
    return replace(both, principal=np.zeros_like(both.principal))


def supplied(terms: pd.DataFrame, flows: pd.DataFrame) -> Periods:
    """Cash flows from a file. Interest accrues by the day, from one payment to the next."""
    rows = flows.join(terms[["owner", "settles", "start", "original_face"]], how="inner")
    rows = rows.reset_index(drop=True).sort_values(["owner", "date"])
    end, settles, dates = (
        as_days(rows["date"]),
        as_days(rows["settles"]),
        rows.groupby("owner")["date"],
    )
    following = as_days(dates.shift(-1).fillna(rows["date"] + pd.Timedelta(days=30)))
    usual = np.maximum(np.round(days_between(end, following) / 30.4), 1)
    first = np.fmax(
        months_later(end, -usual), as_days(rows["start"].where(rows["start"] < rows["date"]))
    )
    before = as_days(dates.shift())
    start = np.where(np.isnat(before), first, before)
    interest, principal, loss = (
        (rows[name].fillna(0) / rows["original_face"]).to_numpy()
        for name in ("interest", "principal", "loss")
    )
    elapsed = np.maximum(days_between(start, settles), 0) / days_between(start, end)
    owner, floating = rows["owner"].to_numpy(), np.zeros(len(rows))
    return Periods(owner, start, end, end, interest, floating, principal, loss, elapsed)[
        end > settles
    ]


def pools(terms: pd.DataFrame) -> list[Periods]:
    """Level-payment collateral at the assumed speeds, from its last reported factor."""
    speeds = terms["speed"].map(lambda text: parse_speed(text, PREPAYMENT_UNITS))
    defaults = terms["defaults"].fillna("0 CDR").map(lambda text: parse_speed(text, DEFAULT_UNITS))
    units = [speeds.map(lambda pair: pair[0]), defaults.map(lambda pair: pair[0])]
    alike = terms.assign(speed=speeds, defaults=defaults).groupby(
        [*units, terms["term_months"] // 90]
    )
    return [
        _pool_periods(group.iloc[first : first + _POOLS_AT_A_TIME])
        for _, group in alike
        for first in range(0, len(group), _POOLS_AT_A_TIME)
    ]


def class_factor(collateral: Floats, pays_from: Floats, pays_to: Floats) -> Floats:
    """What is left of a class that is repaid as the collateral's factor falls through a range."""
    return np.clip((collateral - pays_to) / (pays_from - pays_to), 0, 1)


def _pool_periods(terms: pd.DataFrame) -> Periods:
    def column(name: str) -> Floats:
        return terms[name].to_numpy(np.float64, na_value=np.nan)[:, None]

    settles = as_days(terms["settles"])[:, None]
    month = month_numbers(settles)
    seasoned = np.maximum(month - month_numbers(as_days(terms["start"]))[:, None], 0)
    flows = standard_flows(
        terms["collateral"],
        terms["gross_coupon"],
        np.maximum(column("term_months") - seasoned, 1).ravel(),
        age=(column("age_months") + seasoned).ravel(),
        prepayment=_speed(terms["speed"]),
        default=_speed(terms["defaults"]),
        severity=terms["severity"].fillna(0),
    )
    window = column("pays_from"), column("pays_to")
    begin, end = (class_factor(each, *window) for each in (flows.begin_balance, flows.end_balance))
    principal, loss, earning = begin - end - flows.loss, flows.loss, begin - flows.defaulted
    # The clean-up call takes out what is left once the collateral is small enough.
    called = (terms["timing"] == "call").to_numpy()[:, None] & (
        flows.end_balance <= column("clean_up")
    )
    principal = principal + end * called
    kept = (begin > 0) & (np.cumsum(called, axis=1) <= 1)

    row, ahead = np.nonzero(kept)
    start, finish = first_of(month[row, 0] + ahead), first_of(month[row, 0] + ahead + 1)
    floats, days = terms["margin"].notna().to_numpy()[row], days_between(start, finish)
    rate = np.where(floats, column("margin")[row, 0] * days / 360, column("coupon")[row, 0] / 12)
    accrued_days = np.maximum(days_between(start, settles[row, 0]), 0)
    return Periods(
        owner=terms["owner"].to_numpy()[row],
        start=start,
        end=finish,
        paid=finish + terms["delay_days"].to_numpy(np.int64).astype("timedelta64[D]")[row],
        interest=earning[kept] * rate,
        floating=earning[kept] * floats,
        principal=principal[kept],
        loss=loss[kept],
        elapsed=accrued_days / np.where(floats, days, 30),
    )


def _speed(parsed: "pd.Series[Any]") -> Speed:
    unit = parsed.iloc[0][0]
    percents = np.array([[percent] for _, percent in parsed])
    return Speed(unit.lower(), percents if unit in ("PSA", "SDA") else percents / 100)


def to_call(periods: Periods, call_dates: Days) -> Periods:
    """With all that is left repaid at par on the first payment on or after each owner's call."""
    due = np.flatnonzero(periods.paid >= call_dates[periods.owner])
    if not due.size:
        return periods
    owners, first = np.unique(periods.owner[due], return_index=True)
    later = np.delete(due, first)
    left = np.bincount(
        periods.owner[later], (periods.principal + periods.loss)[later], len(call_dates)
    )
    principal = periods.principal.copy()
    principal[due[first]] += left[owners]
    return replace(periods, principal=principal)[np.delete(np.arange(len(principal)), later)]
