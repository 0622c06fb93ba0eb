"""A desk: what it has handed in, valued on any day."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import pandas as pd

from .. import tapes
from .._base.calendar import business_day, previous_day
from .._base.errors import InputError
from .._io.file_versions import separate
from .._io.paths import AnyPaths, files_under
from ..market import MarketHistory
from ._attribution import attribution
from ._exceptions import exceptions, signed_exceptions
from ._feed import Feed
from ._journal import SignOff
from ._limits import limit_usage
from ._markets import CurveChoice, Markets
from ._marks import Pricer
from ._names import among
from ._options import DeskOptions
from ._positions import positions, with_books
from ._records import Records
from ._risk import unit_risk
from ._trades import activity, in_force, net_face, standing

Key = TypeVar("Key")
Value = TypeVar("Value")

_REMEMBERED_DAYS = 4
_TOTALS = ["pnl", "pnl_opening", "pnl_new_trades", "pnl_amendments", "dv01", "cr01"]
_TOTALS += ["equivalent_5y", "equivalent_10y", "market_value", "balance_sheet"]


@dataclass(frozen=True, eq=False)
class Day:
    """The desk on one day. The columns are those of the warehouse's `desk_` tables."""

    day: date
    """The business day."""
    positions: pd.DataFrame
    """A row for each position, with its price, P&L and risk in dollars."""
    trades: pd.DataFrame
    """The last version of every trade up to the day."""
    limits: pd.DataFrame
    """A row for each limit, with how much of it is used."""
    exceptions: pd.DataFrame
    """What is wrong or doubtful."""
    sign_off: SignOff | None = None
    """The sign-off that these figures come from, if the day has one."""


def totals(rows: pd.DataFrame) -> dict[str, float]:
    """Sums over positions, with the number that are left out of some of them."""
    sums = {str(name): float(value) for name, value in rows[_TOTALS].sum().items()}
    return sums | {"unvalued": int(rows["exception"].notna().sum())}


class Desk:
    """Positions, P&L, risk and limits from a desk's files and the market's history.

    Make one with `read`. Prices are remembered, so that a trade costs no repricing and a mark
    reprices one instrument.

    Parameters
    ----------
    records
        All that the desk has handed in.
    markets
        The curves and fixings.
    options
        Settings of the desk.
    """

    def __init__(self, records: Records, markets: Markets, options: DeskOptions) -> None:
        self.records, self.markets, self.options = records, markets, options
        self.pricer = Pricer(records, markets, options)
        self._units: dict[tuple[date, CurveChoice], pd.DataFrame] = {}
        self._days: dict[tuple[date, CurveChoice], Day] = {}

    @classmethod
    def read(
        cls,
        paths: AnyPaths,
        history: MarketHistory,
        options: DeskOptions | None = None,
        *,
        reading: "tapes.TapeOptions | None" = None,
        cref: pd.DataFrame | None = None,
    ) -> "Desk":
        """Read a desk's files.

        Parameters
        ----------
        paths
            Desk files or folders, earliest first.
        history
            Yields and spreads.
        options
            Settings of the desk.
        reading
            How to settle what a file leaves open, such as the order of its dates.
        cref
            Commercial mortgages, from `market.read_cref`.

        Returns
        -------
        The desk.
        """
        deliveries = Feed(reading).deliveries(separate(files_under(paths)))
        return cls(Records(deliveries), Markets(history, cref), options or DeskOptions())

    def with_records(self, records: Records) -> "Desk":
        """The same desk after a delivery.

        Parameters
        ----------
        records
            All that the desk has handed in by now.

        Returns
        -------
        A desk that keeps the prices which still hold.
        """
        desk = Desk(records, self.markets, self.options)
        if not records.rescheduled_since(self.records):
            desk.pricer.schedules.update(self.pricer.schedules)
        for close, priced in self.pricer.closes.items():
            if records.closes_as(self.records, priced.day):
                desk.pricer.closes[close] = priced
        changed = records.repriced_since(self.records)
        if changed is not None and records.sign_offs == self.records.sign_offs:
            for key, units in self._units.items():
                desk._units[key] = units[~among(units.index, changed)] if len(changed) else units
        return desk

    @property
    def today(self) -> date:
        """The last day with a close, a trade, a mark or a quote; the next, once that is signed."""
        dated = (("trades", "entered"), ("marks", "date"), ("quotes", "date"))
        days = pd.concat([self.records[kind][column] for kind, column in dated])
        latest = days[days <= pd.Timestamp(date.today())].max()
        day = max(
            self.markets.history.days[-1], pd.Timestamp(date.min) if pd.isna(latest) else latest
        ).date()
        signed = [business_day(each.day, 1) for each in self.records.sign_offs]
        return max([business_day(day), *signed])

    def on(self, day: date, curves: CurveChoice = "eod", revision: int | None = None) -> Day:
        """The day as it was signed off or, until it is, as it stands.

        Parameters
        ----------
        day
            A business day.
        curves
            `eod` for the closing curves, or `live` for the latest quotes.
        revision
            Which sign-off of the day. The default is the last.

        Returns
        -------
        Its positions, trades, limits and exceptions.
        """
        if sign_off := self.records.sign_off(day, revision):
            tables = {**sign_off.tables}
            tables["exceptions"] = signed_exceptions(self.records, sign_off)
            return Day(day, sign_off=sign_off, **tables)
        if revision:
            raise InputError(f"{day} has no revision {revision}.")
        return self.computed(day, curves)

    def computed(self, day: date, curves: CurveChoice) -> Day:
        """The day from the files in force, whether or not it has been signed off.

        Parameters
        ----------
        day
            A business day.
        curves
            `eod` for the closing curves, or `live` for the latest quotes.

        Returns
        -------
        Its positions, trades, limits and exceptions.
        """
        if business_day(day) != day:
            raise InputError(f"{day} is not a business day. The next is {business_day(day)}.")
        if (day, curves) not in self._days:
            self._days = {**_recent(self._days), (day, curves): self._compute(day, curves)}
        return self._days[day, curves]

    def units(self, names: "list[str] | pd.Index", day: date, choice: CurveChoice) -> pd.DataFrame:
        """The price, risk and P&L of 1 of original face of each instrument.

        Parameters
        ----------
        names
            The instruments.
        day
            A business day.
        choice
            `eod` for the closing curves, or `live` for the latest quotes.

        Returns
        -------
        A row for each instrument, in its own currency.
        """
        wanted = pd.Index(names, dtype="str").unique()
        known = self._units.get((day, choice))
        missing = wanted if known is None else wanted[~among(wanted, known.index)]
        if known is None or len(missing):
            curves = self.markets.curves(self.records, day, choice)
            # In one order, so that their schedule is remembered whichever books hold them.
            priced = self.pricer.priced(missing.sort_values(), curves)
            quotes = self.markets.quotes(self.records, day, choice)
            with ThreadPoolExecutor(1) as beside:
                risk = beside.submit(unit_risk, priced, curves, self.pricer)
                pnl = attribution(self.pricer, priced, quotes)
            fresh = pd.concat([priced.terms, risk.result(), pnl], axis=1)
            known = fresh if known is None or known.empty else pd.concat([known, fresh])
            self._units = {**_recent(self._units), (day, choice): known}
        return known.reindex(wanted)

    def blotter(self, day: Day) -> pd.DataFrame:
        """A day's trades as a trader reads them.

        Parameters
        ----------
        day
            From `on` or `computed`.

        Returns
        -------
        A row for each trade, with its `side`, `status` and `activity`.
        """
        trades, closed = day.trades, pd.Timestamp(previous_day(day.day))
        terms = self.records["instruments"].set_index("instrument")[
            ["description", "product", "currency"]
        ]
        rows = with_books(self.pricer, trades.join(terms, on="instrument"))
        long, swap = trades["face"] > 0, rows["product"] == "swap"
        side = long.map({True: "buy", False: "sell"})
        return rows.drop(columns="action").assign(
            side=side.mask(swap, long.map({True: "receive", False: "pay"})),
            # A cancelled trade adds nothing to a column's total.
            face=trades["face"].mask(trades["action"] == "cancel", 0.0),
            currency=rows["currency"].fillna("USD"),
            status=trades["action"].map({"new": "new", "amend": "amended", "cancel": "cancelled"}),
            activity=((trades["entered"] > closed) | (trades["trade_date"] > closed)).map(
                {True: "today", False: "earlier"}
            ),
        )

    def _compute(self, day: date, choice: CurveChoice) -> Day:
        log, closed = self.records["trades"], previous_day(day)
        signed = self.records.sign_off(closed)
        trades = standing(log, day)
        held = in_force(trades)
        done = activity(
            in_force(signed.tables["trades"] if signed else standing(log, closed)), held
        )
        face = net_face(held)
        names = (
            face.index[face != 0]
            .get_level_values("instrument")
            .append(pd.Index(done["instrument"]))
        )
        curves = self.markets.curves(self.records, day, choice)
        rows = positions(self.pricer, curves, self.units(names, day, choice), held, done)
        limits = limit_usage(self.records, rows, day)
        return Day(day, rows, trades, limits, exceptions(self.pricer, rows, limits, day, choice))


def _recent(remembered: dict[Key, Value]) -> dict[Key, Value]:
    return dict([*remembered.items()][-_REMEMBERED_DAYS:])
