"""Business days of the US government bond market, and time in years."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._measures import Floats

FIRST_DAY, LAST_DAY = date(1960, 1, 1), date(2099, 12, 31)


@cache
def calendar() -> np.busdaycalendar:
    """QuantLib's holidays, for NumPy's `busday_offset`, `busday_count` and `is_busday`."""
    import QuantLib as ql

    holidays = ql.UnitedStates(ql.UnitedStates.GovernmentBond).holidayList(
        ql.Date.from_date(FIRST_DAY), ql.Date.from_date(LAST_DAY)
    )
    return np.busdaycalendar(holidays=[day.ISO() for day in holidays])


def business_days(first: date, last: date) -> pd.DatetimeIndex:
    """From `first` to `last`, both included."""
    days = np.arange(np.datetime64(first, "D"), np.datetime64(last, "D") + np.timedelta64(1, "D"))
    return pd.DatetimeIndex(days[np.is_busday(days, busdaycal=calendar())], name="day")


def previous_day(day: date) -> date:
    """The last business day before `day`."""
    before: date = np.busday_offset(day, -1, roll="forward", busdaycal=calendar()).item()
    return before


def years_from(day: date, dates: ArrayLike) -> Floats:
    """Time from `day` to each date, ACT/365F: the unit of every curve."""
    days = np.asarray(dates, dtype="datetime64[D]") - np.datetime64(day, "D")
    return days.astype(np.float64) / 365
