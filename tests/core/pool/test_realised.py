from datetime import date

import numpy as np
import pandas as pd
import pytest

from loanrisk_core import pool, synthetic

JUNE, DECEMBER = date(2008, 6, 1), date(2008, 12, 1)


@pytest.fixture(scope="module")
def history():
    return synthetic.Book("mortgage", loans=1500, last_month="2012-12").history()


def test_outcomes_are_those_of_the_loans_live_at_the_time(history):
    found = pool.realised(history, [JUNE, DECEMBER], [1, 12]).set_index(["as_of", "horizon_months"])
    live = history.at(DECEMBER).live_loans()
    rows = history.sql("from loan_months where year(month) = 2009")
    rows = rows[rows["loan_id"].isin(live["loan_id"])]
    current = rows[rows["loan_id"].isin(live["loan_id"][live["state"] == "C"])]
    expected = {
        "loss": rows["net_loss"].sum(),
        "default": rows["defaulted"].sum(),
        "prepayment": rows["prepaid"].sum(),
        "current_default": current["defaulted"].sum(),
    }
    assert len(found) == 4
    assert 0 < expected["current_default"] < expected["default"]
    assert found.loc[pd.Timestamp(DECEMBER), 12][list(expected)].to_dict() == pytest.approx(
        expected
    )


def test_nothing_is_realised_before_it_is_known(history):
    assert pool.realised(history.at("2009-11"), [DECEMBER], [12]).empty
    (row,) = pool.realised(history.at("2009-12"), [DECEMBER], [12]).to_dict("records")
    assert row["default"] > 0
    assert np.isnan(row["loss"])
