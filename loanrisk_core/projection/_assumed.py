"""Cash flows at speeds that the user assumes."""

from datetime import date

import numpy as np
import pandas as pd

from ._options import Assumptions
from ._scored import chunks
from ._sifma_flows import standard_flows
from ._sifma_speeds import Speed
from ._tables import cash_flow_table

_LOANS_PER_CHUNK = 2048
_NAMES = {
    "begin_balance": "begin_balance",
    "interest": "interest",
    "scheduled_principal": "scheduled",
    "prepaid": "prepaid",
    "defaulted": "defaulted",
    "loss": "loss",
    "recovery": "recovery",
    "end_balance": "end_balance",
}


def assumed_cash_flows(
    loans: pd.DataFrame, as_of: date, assumptions: Assumptions, severity: float
) -> pd.DataFrame:
    """SIFMA's standard cash flows of a pool, in which every loan counts as performing.

    `severity` serves where the assumptions give none.
    """
    prepayment, default = (Speed(*given) if given else None for given in assumptions.speeds())
    remaining = loans["remaining_months"].to_numpy(np.int64).clip(1)
    amounts = {name: np.zeros(remaining.max()) for name in _NAMES}
    for rows in chunks(loans, _LOANS_PER_CHUNK):
        some = loans.iloc[rows]
        flows = standard_flows(
            some["balance"],
            some["current_coupon"],
            remaining[rows],
            age=some["age"].clip(lower=0),
            prepayment=prepayment,
            default=default,
            severity=np.clip(severity, 0, 1)
            if assumptions.severity is None
            else assumptions.severity,
            lag_months=assumptions.lag_months,
            advanced=assumptions.advanced,
        )
        months = flows.advanced.shape[1]
        amounts["scheduled_principal"][:months] += flows.advanced.sum(axis=0)
        for name, field in _NAMES.items():
            amounts[name][:months] += getattr(flows, field).sum(axis=0)
    return cash_flow_table(as_of, amounts)
