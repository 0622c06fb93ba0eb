"""Small pools with known models, and their exact law found by listing every history."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from loanrisk_core import economy, projection, rollrate

AS_OF = date(2020, 12, 1)
NO_ECONOMY = economy.Economy(AS_OF)
CERTAIN = projection.Outlook(economy.fit_dynamics(NO_ECONOMY))

ROLLS = {
    "C>D3": {"intercept": -2.5, "dti": 3.0},
    "C>P": {"intercept": -2.0, "dti": -1.0},
    "C>D": {"intercept": -5.0},
    "D3>C": {"intercept": 0.2},
    "D3>D6": {"intercept": 0.6},
    "D3>P": {"intercept": -2.0},
    "D6>C": {"intercept": -0.7},
    "D6>D3": {"intercept": -0.6},
    "D6>D6+": {"intercept": 1.2},
    "D6+>C": {"intercept": -2.0},
    "D6+>D6": {"intercept": -2.5},
    "D6+>P": {"intercept": -3.0},
    "D6+>D": {"intercept": -0.3},
}
MODEL = rollrate.TransitionModel.from_coefficients(ROLLS)
SEVERITY = rollrate.SeverityModel(mean=0.6, coefficients=(0.6,), residuals=(-0.2, -0.1, 0.3))


def make_pool(**columns):
    """Like `History.live_loans()`, with defaults for the columns that are left out."""
    size = max(np.size(values) for values in columns.values()) if columns else 1
    usual = {
        "loan_id": [f"L{number}" for number in range(size)],
        "balance": 1000.0,
        "current_coupon": 0.12,
        "remaining_months": 24,
        "months_late": 0,
        "age": 12,
        "term_months": 36,
        "issue_month": pd.Timestamp("2019-12-01"),
        "original_balance": 1500.0,
        "dti": 0.2,
        "ltv": 0.9,
        "region": "CA",
    }
    return pd.DataFrame(usual | columns, index=range(size))


def random_pool(size, seed=0):
    random = np.random.default_rng(seed)
    balance = random.lognormal(9, 0.5, size)
    return make_pool(
        balance=balance,
        original_balance=balance * random.uniform(1, 1.3, size),
        current_coupon=random.uniform(0.03, 0.08, size),
        remaining_months=random.integers(3, 120, size),
        months_late=random.choice(6, size, p=[0.92, 0.03, 0.02, 0.01, 0.01, 0.01]),
        dti=random.uniform(0, 0.5, size),
        ltv=random.uniform(0.5, 1.1, size),
        region=random.choice(["CA", "NV", "TX"], size),
    )


def moving_economy():
    """Random walks in all three series, with regions that differ."""
    steps = np.random.default_rng(1).standard_normal((3, 60, 1)).cumsum(axis=1)
    levels = {
        "unemployment": 0.06 + 0.003 * steps[0] + [0, 0.02, 0.04],
        "mortgage_rate": 0.05 + 0.0015 * steps[1] + np.zeros(3),
        "house_prices": 100 * np.exp(0.02 * steps[2] * [1, 1.5, 2]),
    }
    return economy.fit_dynamics(economy.Economy(AS_OF, levels, ("CA", "NV")))


ECONOMIC_MODEL = rollrate.TransitionModel.from_coefficients(
    ROLLS
    | {
        "C>D3": {"intercept": -7.0, "dti": 3.0, "current_ltv": 1.5, "unemployment": 12.0},
        "C>P": {"intercept": -4.5, "incentive": 2.0, "burnout": -0.8, "current_ltv": -1.0},
        "C>D": {"intercept": -9.0},
        "D3>C": {"intercept": 1.0, "current_ltv": -1.0},
    }
)
ECONOMIC_SEVERITY = SEVERITY.model_copy(
    update={
        "encoding": type(SEVERITY.encoding)(economic=("current_ltv", "unemployment")),
        "coefficients": (0.0, 0.5, 1.0),
    }
)


class Life(NamedTuple):
    """One history of one loan. Amounts are by month."""

    probability: float
    interest: np.ndarray
    scheduled_principal: np.ndarray
    prepaid: np.ndarray
    defaulted: np.ndarray
    loss: np.ndarray


def lives(loan, model, severity, path, months):
    """Every history of a pool of one, kept instalment by instalment as a servicer would."""
    chances = model.probabilities(model.score(loan, path.economy, months).total(path))[0, :, 0]
    severities = severity.bounded(severity.score(loan, path.economy, months).total(path))[
        0, :, 0, 0
    ]
    opening, coupon, remaining, late = loan.iloc[0][
        ["balance", "current_coupon", "remaining_months", "months_late"]
    ]
    rate, count = coupon / 12, max(remaining + late, 1)
    instalment = opening * rate / (1 - (1 + rate) ** -count) if rate else opening / count
    behind = {"C": 0, "P": 0, "D3": 1, "D6": 2}

    def follow(month, state, paid, balance, probability, amounts):
        if month == months or balance < 1e-9:
            yield Life(probability, *amounts)
            return
        for move, chance in zip(model.moves, chances[month], strict=True):
            if move.from_state != state:
                continue
            to, owed, done, booked = move.to_state, balance, paid, amounts.copy()
            if to in behind:
                due = min(late + month + 1 - behind[to], count - bool(behind[to]))
                for _ in range(paid, due):
                    booked[:2, month] += owed * rate, instalment - owed * rate
                    owed, done = owed * (1 + rate) - instalment, done + 1
            if to == "P":
                booked[2, month], owed = owed, 0
            if to == "D":
                booked[3:, month], owed = (owed, owed * severities[month]), 0
            yield from follow(month + 1, to, done, owed, probability * chance, booked)

    start = model.states.live[model.states.of(late)]
    return list(follow(0, start, 0, opening, 1.0, np.zeros((5, months))))
