"""Two simple forecasts that a model has to beat, from what was known at each month."""

from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._base.arrays import Floats
from .._base.history import History
from ..portfolio import Vasicek
from ..regulatory import RegulatoryOptions
from ..regulatory.internal import basel_correlation
from ._distribution import Distribution
from ._options import Quantity

LAST_YEAR, BASEL = "last year's rate", "Basel one-factor"

_YEAR = 12
_LEVELS = (np.arange(20_000) + 0.5) / 20_000
# The yearly change in the log of US card charge-offs. It counts as one year of a book's own.
_USUAL_SPREAD = 0.25

# By the month that ends a year: what the loans that were live at its start did in it.
# Sums are of decimals, so that they do not depend on the number of threads.
_YEARLY_RATES = """
    with flows as (
        select month, first_month, sum(prepaid::decimal(18, 4)) as prepaid,
               sum(defaulted::decimal(18, 4)) filter (state = 'D') as defaulted,
               sum(end_balance::decimal(18, 4)) filter (months_late is not null) as balance
        from loan_months
        join (select loan_id, min(month) as first_month from loan_months group by all)
            using (loan_id)
        group by all
    ),
    pools as (
        select month as start, (month + interval 12 month)::date as month, sum(balance) as balance
        from flows
        group by all
        having sum(balance) > 0
    )
    select pools.month,
           coalesce(sum(defaulted), 0)::double / pools.balance::double as "default",
           coalesce(sum(prepaid), 0)::double / pools.balance::double as prepayment,
           pools.balance::double as balance
    from pools
    join flows on flows.month > start and flows.month <= pools.month and first_month <= start
    where pools.month <= $end
    group by pools.month, pools.balance
    order by pools.month
"""
# Of the workouts resolved in the last year, or failing those, of all so far.
_SEVERITY = """
    select coalesce(
        sum(net_loss) filter (recent) / nullif(sum(defaulted) filter (recent and state = 'D'), 0),
        sum(net_loss) / nullif(sum(defaulted) filter (state = 'D'), 0),
        'nan'
    )
    from (
        select state, net_loss::decimal(18, 4) as net_loss, defaulted::decimal(18, 4) as defaulted,
               loss_known_month > $as_of - interval 12 month as recent
        from loan_months
        where net_loss is not null
    )
"""


@dataclass(frozen=True, eq=False)
class Rivals:
    """Last year's rate with a band from its own past changes, and Basel's one-factor formula."""

    history: History
    rates: pd.DataFrame
    _severities: dict[date, float] = field(default_factory=dict)

    @classmethod
    def of(cls, history: History) -> Self:
        return cls(history, history.sql(_YEARLY_RATES, end=history.as_of).set_index("month"))

    def forecasts(
        self, as_of: date, quantity: Quantity, horizon_months: int, balance: float
    ) -> dict[str, Distribution]:
        """None for under a year ahead or with under a year behind. Basel has no prepayments."""
        past = self.rates[: pd.Timestamp(as_of)]
        exposure = balance * self._severity(as_of) if quantity == "loss" else balance
        if past.empty or horizon_months < _YEAR or np.isnan(exposure):
            return {}
        years = horizon_months / _YEAR
        rates = past["prepayment" if quantity == "prepayment" else "default"].clip(0, 1)
        yearly = {LAST_YEAR: _like_last_year(rates, years)}
        if quantity != "prepayment":
            yearly[BASEL] = self._one_factor(float(np.average(rates, weights=past["balance"])))
        return {
            name: Distribution.of_outcomes(exposure * (1 - (1 - rate.clip(0, 1)) ** years))
            for name, rate in yearly.items()
        }

    def _severity(self, as_of: date) -> float:
        """From the history as it then stood, since recoveries go on changing a loss."""
        if as_of not in self._severities:
            found = self.history.at(as_of).sql(_SEVERITY, as_of=as_of)
            self._severities[as_of] = float(found.to_numpy().item())
        return self._severities[as_of]

    def _one_factor(self, long_run_rate: float) -> Floats:
        correlation = basel_correlation(long_run_rate, self.history.product, RegulatoryOptions())
        return np.asarray(Vasicek(min(long_run_rate, 1), correlation).quantile(_LEVELS))


def _like_last_year(rates: pd.Series, years: float) -> Floats:
    """Even quantiles of a lognormal about the last rate, as wide as its yearly changes were."""
    logs = pd.Series(np.log(rates.where(rates > 0)))
    changes = (logs - logs.shift(_YEAR, freq="MS")).dropna().to_numpy()
    variance = (changes @ changes + _YEAR * _USUAL_SPREAD**2) / (len(changes) + _YEAR)
    return np.asarray(rates.iloc[-1] * np.exp(np.sqrt(variance * years) * ndtri(_LEVELS)))
