from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx  # noqa: PT013
from scipy.special import expit

from loanrisk_core import InputError, projection
from loanrisk_core.economy import Economy, Scenario, fit_dynamics
from loanrisk_core.regulatory import RegulatoryOptions
from loanrisk_core.regulatory._credit_backtest import credit_statistics
from loanrisk_core.regulatory._reserves import expected_credit_loss
from loanrisk_core.regulatory._scenarios import Pool
from loanrisk_core.rollrate import SeverityModel, TransitionModel
from loanrisk_core.synthetic import Book

BASELINE = Scenario("Baseline", {"unemployment": np.full(14, 0.04)})
ADVERSE = Scenario("Severely Adverse", {"unemployment": np.r_[0.04, np.full(13, 0.1)]})


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    """Six like loans that default from any state at a rate set by unemployment."""
    book = Book("consumer", loans=6)
    loans = book.live_pool(tmp_path_factory.mktemp("pool")).live_loans()
    loans = loans.assign(
        balance=1000.0,
        payment=np.nan,
        current_coupon=0.12,
        remaining_months=72,
        region=None,
        issue_month=pd.to_datetime(["2010-10"] * 5 + ["2008-06"]),
        age=[2, 2, 2, 2, 2, 30],
        months_late=[0, 1, 3, 0, 0, 0],
        modified=[False, False, False, True, False, False],
        forbearance=False,
    )
    terms = {"intercept": -7, "unemployment": 30}
    model = TransitionModel.from_coefficients({f"{s}>D": terms for s in ("C", "D3", "D6", "D6+")})
    # Unemployment rose from 4% to 8% two years ago.
    economy = Economy(date(2010, 12, 1), {"unemployment": np.repeat([0.04, 0.08], 24)[:, None]})
    dynamics = fit_dynamics(book.economy)
    still = {name: np.zeros((1, 1)) for name in ("loading", "persistence", "reversion")}
    still |= {"anchor": np.zeros(1), "drift": np.zeros((12, 1)), "last_excess": np.zeros(1)}
    outlook = projection.Outlook(replace(dynamics, economy=economy, **still))
    return Pool(loans, model, SeverityModel.constant(0.6), outlook)


def reserves(pool, scenarios, **options):
    central = projection.project(pool.loans, pool.model, pool.severity, pool.outlook).loans
    return expected_credit_loss(pool, central, scenarios, RegulatoryOptions(**options))


def losses_by_hand(rise):
    """A current loan's loss in each month, when unemployment stands `rise` above 8%."""
    pd, months = expit(-7 + 30 * (0.08 + rise)), np.arange(72)
    owed = 1000 * (1 - 1.01 ** (months - 72.0)) / (1 - 1.01**-72)
    return 0.6 * owed * pd * np.cumprod(np.r_[1, 1 - pd[:-1]])


CALM = losses_by_hand(np.zeros(72))
STRESSED = losses_by_hand(np.interp(np.arange(72), [0, 3, 39, 63], [0, 0.06, 0.06, 0]))


def test_reserves_by_hand(pool):
    found = reserves(pool, [BASELINE, ADVERSE]).loans
    monthly = 0.9 * CALM + 0.1 * STRESSED
    discounted = monthly * 1.01 ** -np.arange(1.0, 73)
    assert list(found.stage) == [1, 2, 3, 2, 1, 2]
    assert found.reason[5] == "PD has risen"
    assert (found.cecl[0], found.cecl[5]) == approx((monthly.sum(), monthly.sum()))
    assert (found.ifrs9[0], found.ifrs9[5]) == approx((discounted[:12].sum(), discounted.sum()))


def test_the_thresholds_of_stage_2(pool):
    for options in ({"stage_2_pd_ratio": 4}, {"low_risk_pd": 0.9}):
        assert list(reserves(pool, [], **options).loans.stage) == [1, 2, 3, 2, 1, 1]


def test_nine_quarters_by_hand(pool):
    one = replace(pool, loans=pool.loans[:1])
    found = reserves(one, [BASELINE, ADVERSE], scenario_weights={"Severely Adverse": 1})
    quarters = found.stress["Severely Adverse"]
    assert list(quarters.loss) == approx(STRESSED[:27].reshape(9, 3).sum(axis=1))
    assert quarters.loss_rate.iloc[-1] == approx(STRESSED[:27].sum() / 1000)
    assert found.loans.cecl[0] == approx(STRESSED.sum())
    assert found.by_scenario.weight @ found.by_scenario.cecl == approx(STRESSED.sum())
    assert not found.warnings


def test_a_model_without_economic_regressors_is_not_stressed(pool):
    blind = replace(pool, model=TransitionModel.from_coefficients({"C>D": {"intercept": -4.6}}))
    found = reserves(blind, [BASELINE, ADVERSE])
    assert (found.stress, set(found.by_scenario.weight)) == ({}, {1})
    assert "cannot be stressed" in found.warnings[0]
    assert found.loans.cecl[0] == approx(CALM.sum())


def test_a_stress_that_does_no_harm_is_pointed_out(pool):
    perverse = TransitionModel.from_coefficients({"C>D": {"intercept": -4, "unemployment": -5}})
    (warning,) = reserves(replace(pool, model=perverse), [BASELINE, ADVERSE]).warnings
    assert "no more than the baseline" in warning


def test_weights_must_be_whole_and_for_known_scenarios(pool):
    with pytest.raises(ValidationError, match=r"add up to 0\.8"):
        RegulatoryOptions(scenario_weights={"central": 0.8})
    with pytest.raises(InputError, match=r'"Base", which is not a scenario.*"Baseline"'):
        reserves(pool, [BASELINE], scenario_weights={"Base": 1})


def test_one_bad_year_seen_by_twelve_forecasts_is_one_exception():
    forecasts = pd.DataFrame({"as_of": pd.date_range("2008-01", periods=36, freq="MS")}).assign(
        quantity="loss", horizon_months=12, var_99=10, realised=[11] * 12 + [10] * 24, assumed=False
    )
    rebuilt = forecasts.assign(horizon_months=1, assumed=True)
    (row,) = credit_statistics(pd.concat([forecasts[::-1], rebuilt])).itertuples()
    assert (row.observations, row.exceptions, row.tested, row.tested_exceptions) == (36, 12, 3, 1)
    assert credit_statistics(rebuilt).empty
