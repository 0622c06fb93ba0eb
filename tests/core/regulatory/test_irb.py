import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from loanrisk_core import InputError
from loanrisk_core.regulatory import irb_risk_weight

CLASSES = {"residential_mortgage": "mortgage", "qrre": "revolving"}


def test_the_table_in_basel_ii(published):
    table = pd.read_csv(published / "basel-irb-risk-weights.csv").fillna(2.5)
    for name, rows in table.groupby("asset_class"):
        weights = irb_risk_weight(
            rows.pd,
            rows.lgd,
            CLASSES.get(name, name),
            maturity_years=rows.maturity_years,
            turnover_millions=rows.turnover_eur_m,
            basel_iii_floors=False,
        )
        assert 100 * weights == approx(rows.risk_weight_pct.to_numpy(), abs=0.01)


def test_maturity_matters_only_to_corporates_and_only_from_one_to_five_years():
    years = [0.1, 1, 2.5, 5, 30]
    mortgage = irb_risk_weight(0.01, 0.45, "mortgage", maturity_years=years)
    assert mortgage == approx([0.5640] * 5, abs=5e-5)
    # Worked by hand: b = 0.137486, so the adjustments are 1, 1.259810 and 1.692825.
    corporate = irb_risk_weight(0.01, 0.45, "corporate", maturity_years=years)
    assert corporate / corporate[0] == approx([1, 1, 1.259810, 1.692825, 1.692825], abs=1e-6)


@pytest.mark.parametrize(
    ("asset_class", "pd", "lgd"),
    [
        ("mortgage", 0.0005, 0.05),
        ("revolving", 0.001, 0.5),
        ("other_retail", 0.0005, 0.3),
        ("corporate", 0.0005, 0.25),
    ],
)
def test_floors(asset_class, pd, lgd):
    at_floors = irb_risk_weight(pd, lgd, asset_class, basel_iii_floors=False)
    assert irb_risk_weight(0, 0, asset_class) == approx(at_floors)


def test_a_loan_in_default_needs_what_its_lgd_exceeds_the_best_estimate_by():
    weights = irb_risk_weight(1, 0.45, "corporate", best_estimate=[0.35, 0.45, 0.6])
    assert weights == approx([1.25, 0, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.1, 2], 0.4, "mortgage"), "row 2: pd 2 "),
        ((0.1, [np.nan], "mortgage"), "row 1: lgd nan"),
        ((0.1, 45, "mortgage"), "lgd 45"),
        ((0.1, 0.4, "retail"), "other_retail"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        irb_risk_weight(*arguments)
