"""Discount factors from par yields, by QuantLib."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import numpy as np
import QuantLib as ql

from .._errors import InputError
from .._measures import Floats

# Tenors up to this many months earn simple interest on this basis; longer ones are par bonds.
_MONEY_MARKET = {"treasury": (6, ql.Actual365Fixed()), "forecast": (12, ql.Actual360())}
_ONE_AT_A_TIME = threading.Lock()


def log_discounts(driver: str, day: date, months: Sequence[int], yields: Floats) -> Floats:
    """Log discount factors [scenario, tenor] that price each row of par `yields` at par.

    The instruments settle on `day` and mature `months` later, unadjusted. Bonds pay half their
    yield twice a year. Log discount factors are linear between maturities.
    """
    distinct, row = np.unique(yields, axis=0, return_inverse=True)
    factors = []
    with _evaluation_date(day) as today:
        quotes = [ql.SimpleQuote(0.0) for _ in months]
        helpers = [_helper(driver, *pair) for pair in zip(months, quotes, strict=True)]
        for rates in distinct.tolist():
            for quote, rate in zip(quotes, rates, strict=True):
                quote.setValue(rate)
            # A new curve each time, so that no result depends on the one before it.
            curve = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
            try:
                factors.append(curve.data()[1:])
            except RuntimeError as error:
                raise InputError(
                    f"No curve on {day} fits the {driver} yields {np.round(rates, 4).tolist()}. "
                    "Look for a wrong quote in the market data, or too large a stress shift."
                ) from error
    return np.log(np.array(factors, dtype=np.float64))[row]


def _helper(driver: str, months: int, quote: Any) -> Any:
    longest, basis = _MONEY_MARKET[driver]
    tenor, handle, days = ql.Period(months, ql.Months), ql.QuoteHandle(quote), ql.NullCalendar()
    index = ql.IborIndex("par", tenor, 0, ql.USDCurrency(), days, ql.Unadjusted, False, basis)
    if months <= longest:
        return ql.DepositRateHelper(handle, index)
    # A swap on its own curve is a par bond whose coupon is a quote, and so can be moved.
    whole_months = ql.SimpleDayCounter()
    return ql.SwapRateHelper(handle, tenor, days, ql.Semiannual, ql.Unadjusted, whole_months, index)


@contextmanager
def _evaluation_date(day: date) -> Iterator[Any]:
    """QuantLib's date is global to the process, so it is borrowed and put back."""
    with _ONE_AT_A_TIME:
        settings = ql.Settings.instance()
        before = settings.evaluationDate
        settings.evaluationDate = ql.Date.from_date(day)
        try:
            yield settings.evaluationDate
        finally:
            settings.evaluationDate = ql.Date() if before == ql.Date.todaysDate() else before
