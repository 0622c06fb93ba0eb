import numpy as np
import pandas as pd
import pytest
from scipy import stats

from loanrisk_core import InputError
from loanrisk_core.regulatory import backtest


def run_of(exceptions, days=250):
    return np.arange(days) < exceptions


def test_a_year_without_exceptions():
    result = backtest(run_of(0), 0.99)
    assert result.kupiec == pytest.approx(5.025168, abs=5e-7)
    assert (result.independence, result.zone, result.multiplier) == (0, "green", 3)
    assert result.binomial_p_value == 1


def test_the_basel_traffic_light(published):
    for row in pd.read_csv(published / "basel-traffic-light.csv").itertuples():
        result = backtest(run_of(row.exceptions), 0.99)
        assert (result.zone, result.multiplier) == (row.zone, pytest.approx(3 + row.plus_factor))
        at_most = 1 - backtest(run_of(row.exceptions + 1), 0.99).binomial_p_value
        assert 100 * at_most == pytest.approx(row.cumulative_probability_pct, abs=0.005)
    assert backtest(run_of(250), 0.99).multiplier == 4


def test_kupiec_regions(published):
    for p, days, lower, upper in pd.read_csv(published / "kupiec-regions.csv").to_numpy():
        accepted = [
            count
            for count in range(int(upper) + 5)
            if backtest(run_of(count, int(days)), 1 - p).kupiec_p_value > 0.05
        ]
        assert accepted == list(range(int(lower) + 1, int(upper)))


def test_independence_is_the_g_test_of_consecutive_days():
    flags = np.convolve(np.random.default_rng(1).random(500) < 0.03, [1, 1], "same") > 0
    pairs = pd.crosstab(flags[:-1], flags[1:])
    peer = stats.chi2_contingency(pairs, correction=False, lambda_="log-likelihood")
    result = backtest(flags, 0.95)
    assert result.independence == pytest.approx(peer.statistic)
    assert result.independence_p_value == pytest.approx(peer.pvalue)
    assert result.conditional_coverage_p_value == pytest.approx(
        stats.chi2(2).sf(result.kupiec + peer.statistic)
    )


def test_a_right_model_is_not_condemned_for_overlapping_horizons():
    daily = np.random.default_rng(2).standard_normal((200, 1009))
    ten_day = np.lib.stride_tricks.sliding_window_view(daily, 10, axis=1).sum(axis=2)
    runs = ten_day > stats.norm.ppf(0.95) * np.sqrt(10)

    def rejected(horizon):
        return np.mean([backtest(run, 0.95, horizon).kupiec_p_value < 0.05 for run in runs])

    assert rejected(horizon=10) < 0.11 < 0.25 < rejected(horizon=1)


def test_uneven_dates_are_thinned_by_date():
    result = backtest([0, 1, 0, 1, 1], 0.99, horizon=12, periods=[0, 6, 12, 23, 40])
    assert (result.observations, result.exceptions) == (5, 3)
    assert (result.tested, result.tested_exceptions, result.multiplier) == (3, 1, None)


def test_one_quiet_forecast_is_green():
    assert backtest([False], 0.999).zone == "green"


@pytest.mark.parametrize("outcomes", [[], [0.3, 1.2], [np.nan], [[True]]])
def test_what_is_not_a_run_of_outcomes_is_refused(outcomes):
    with pytest.raises(InputError, match="true or false"):
        backtest(outcomes, 0.99)
