"""Rate and spread risk. DV01 and CR01 are what is gained when rates or spreads fall 1 bp."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.arrays import Floats
from .._base.dates import as_days, months_later
from .._base.day_counts import years_from
from ..market import CashFlows, Curves
from ..market.internal import DRIVERS, YIELDS, CalendarFlows, between_tenors, tenor_months
from ._marks import Pricer
from ._schedule import Schedule

BASIS_POINT = 1e-4
TENORS = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")
KEY_RATES = [f"dv01_{tenor.lower()}" for tenor in TENORS]
RATE_PRODUCTS = ("treasury", "swap", "repo")
"""Those that have no credit spread."""


def unit_risk(priced: Schedule, curves: Curves, pricer: Pricer) -> pd.DataFrame:
    """Risk of 1 of original face. Key rates move one par yield at a time; DV01 moves them all."""
    terms, flows = priced.terms, exposure(priced, curves)
    yields = np.flatnonzero(curves.factors.get_level_values("driver").isin(YIELDS))
    each = np.eye(len(curves.factors))[yields]
    shifts = BASIS_POINT * np.vstack([each, each.sum(axis=0)])
    down, up = np.hsplit(flows.values(curves.shifted(np.vstack([-shifts, shifts]))), 2)
    gains = (down - up) / 2
    buckets = _buckets(curves.factors.get_level_values("tenor")[yields])
    risk = pd.DataFrame(gains[:, :-1] @ buckets, terms.index, KEY_RATES).assign(dv01=gains[:, -1])

    size = terms["value"].where(terms["product"] != "swap", terms["factor"])
    given = pricer.records.latest("key_rates", "instrument", priced.day, only=terms.index)
    given = given[
        (pd.Timestamp(priced.day) - given["date"]).dt.days <= pricer.options.expired_mark_days
    ]
    if len(given):
        durations = _buckets(pd.Index(given["tenor"])) * given[["duration"]].to_numpy()
        sums = pd.DataFrame(durations, given.index, KEY_RATES).groupby(level=0).sum()
        supplied = sums.mul(size[sums.index] * BASIS_POINT, axis=0)
        risk.loc[sums.index] = supplied.assign(dv01=supplied.sum(axis=1))
    hedged = (
        terms["hedge_ratio"].replace(0, np.nan) * terms["factor"] * par_dv01(curves, 10)
    ).dropna()
    risk.loc[hedged.index] = 0.0
    risk.loc[hedged.index, "dv01"] = risk.loc[hedged.index, "dv01_10y"] = hedged

    own = priced.cash_flows(curves, terms["curve"], terms["spread"])
    cr01 = replace(own, amount=own.amount * own.time * BASIS_POINT).values(curves)[:, 0]
    repaid = priced.periods.principal
    life = priced.by_instrument(repaid * priced.times) / pd.Series(
        priced.by_instrument(repaid), terms.index
    )
    risk = risk.assign(
        cr01=np.where(terms["product"].isin(RATE_PRODUCTS), 0, cr01 / priced.financing(curves)),
        duration=risk["dv01"] / size / BASIS_POINT,
        average_life=life,
    )
    return risk.mask(terms["value"].isna(), axis=0)


def exposure(priced: Schedule, curves: Curves) -> CashFlows:
    """Fixed flows, with no spread, that move with the curves as each instrument's value does.

    A floating coupon is its forward, and a loan over its period on the forecast curve that is
    worth nothing today. That is exact for a swap, and right to first order for a bond. A TBA is
    its pool, less its price at settlement.
    """
    terms, periods, financing = priced.terms, priced.periods, priced.financing(curves)
    own, floats = priced.cash_flows(curves, terms["curve"], terms["spread"]), periods.floats
    scale = np.exp(-own.spread[own.owner] * own.time) / financing[own.owner]
    parts = [(own.owner, own.place, own.amount * scale, own.curve)]

    no_spread = np.zeros(len(terms))
    if floats.size:
        start, end = priced.index_discounts(curves)
        notional = periods.floating[floats] * scale[floats]
        owner, time, curve = own.owner[floats], own.time[floats], own.curve[floats]
        lent = CalendarFlows(owner, time, notional, curve, no_spread, own.times, own.place[floats])
        amount = lent.present_values(curves) / end
        forecast = np.full(len(floats), DRIVERS.index("forecast"))
        parts.append((owner, periods.calendar.start, amount, forecast))
        parts.append((owner, periods.calendar.end, -amount * start / end, forecast))

    settlement = years_from(priced.day, terms["settles"])
    forward = np.flatnonzero(settlement > 0)
    cost = -(terms["value"].to_numpy() / financing)[forward]
    treasury = np.full(len(forward), DRIVERS.index("treasury"))
    parts.append((forward, len(own.times) + np.arange(len(forward)), cost, treasury))
    times = np.append(own.times, settlement[forward])
    owner, place, amounts, curve = map(np.concatenate, zip(*parts, strict=True))
    return CalendarFlows(owner, times[place], amounts, curve, no_spread, times, place)


def par_dv01(curves: Curves, years: int) -> float:
    """The DV01 of 1 of a new Treasury at par, which is its annuity."""
    coupon_dates = months_later(as_days(curves.day), np.arange(6, 12 * years + 1, 6))
    return (
        float(curves.discount("treasury", years_from(curves.day, coupon_dates)).sum())
        / 2
        * BASIS_POINT
    )


def _buckets(tenors: pd.Index) -> Floats:
    """Weights [tenor, bucket] that share each tenor between the buckets on either side."""
    return between_tenors([*map(tenor_months, tenors)], [*map(tenor_months, TENORS)])
