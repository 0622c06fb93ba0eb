from datetime import date

import pandas as pd
import pytest

from loanrisk_core import market

TENORS = ("1M", "3M", "6M", "1Y", "2Y", "5Y", "10Y", "20Y", "30Y")
PAR_YIELDS = (0.0148, 0.0155, 0.016, 0.0159, 0.0188, 0.0249, 0.0312, 0.0355, 0.0339)
QUOTES = {("treasury", tenor): rate for tenor, rate in zip(TENORS, PAR_YIELDS, strict=True)} | {
    ("aaa", "2Y"): 0.006,
    ("aaa", "10Y"): 0.009,
    ("bbb", "all"): 0.03,
}
EXAMPLE = {
    "loan_id": "a",
    "inventory": "conduit",
    "original_balance": 100,
    "coupon": 0.06,
    "first_payment_date": "2025-02-01",
    "term_months": 120,
    "amortization_months": 360,
    "io_months": 24,
}


def loans(*changes):
    """The example loan, once for each set of changes."""
    return pd.DataFrame([EXAMPLE | {"loan_id": f"{n:03}"} | c for n, c in enumerate(changes)])


@pytest.fixture
def curves():
    return market.Curves(date(2025, 7, 18), QUOTES)


@pytest.fixture
def flat():
    """Continuous rates of 5%, 8% and 4.7%, written as spreads over nothing."""
    spreads = {("aaa", "all"): 0.05, ("bbb", "all"): 0.08, ("dus", "all"): 0.047}
    return market.Curves(date(2025, 1, 1), {("treasury", "10Y"): 0.0} | spreads)


@pytest.fixture(scope="session")
def real_history(real_data):
    quotes, _ = market.read_quotes([real_data / "market"])
    return market.MarketHistory.of(quotes)


@pytest.fixture(scope="session")
def real_loans(real_data):
    return market.read_cref([real_data / "cmbs" / "ubs-2017-c1.csv.gz"])[0]
