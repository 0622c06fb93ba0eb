import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from loanrisk_core import InputError, Threads
from loanrisk_core.portfolio import PortfolioOptions, Vasicek, _book
from loanrisk_core.portfolio._book import book_correlation, book_exposures, compare
from loanrisk_core.portfolio._mortgage_factors import quarterly_factors
from loanrisk_core.synthetic import Book

OPTIONS = PortfolioOptions()


def compared(ead, pd_12m, lgd, spread, rho, options=OPTIONS):
    risks = pd.DataFrame({"ead": ead, "pd_12m": pd_12m, "lgd": lgd})
    return compare(book_exposures(risks, spread, rho), options, 0, Threads(1))


def test_the_models_agree_where_the_factor_is_nearly_normal():
    rng = np.random.default_rng(0)
    ead, rate = rng.lognormal(9, 0.5, 20_000), rng.uniform(0.01, 0.05, 20_000)
    found = compared(ead, rate, 1.1, 0.2, 0.01)
    assert len(found.distributions) == 5
    for each in found.distributions.values():
        assert each.expected_loss == approx(1.1 * ead @ rate, rel=0.01)
        assert each.var(0.99) == approx(found.distributions["copula"].var(0.99), rel=0.03)
    worst = found.distributions["large-deviations"].var(0.999)
    assert found.reverse_stress.cumulative_loss.iloc[-1] == approx(worst)


@pytest.mark.parametrize(
    ("rate", "lgd", "spread", "rho"),
    [
        (0.02, 0.4, 0.2, 0.15),
        (0, 0.4, 0, 0.15),
        (1, 1, 0, 0),
        (1e-9, 0.4, 0.2, 0.15),
        (0.1, 1, 0, 1),
    ],
)
def test_one_loan_gives_figures(rate, lgd, spread, rho):
    for each in compared([5000.0], rate, lgd, spread, rho).distributions.values():
        figures = each.quantiles([0.975, 0.999])
        assert np.isfinite(figures).all(axis=None)
        assert (figures["es"] >= figures["var"] - 1e-9).all()
        assert each.expected_loss == approx(5000 * rate * lgd, rel=0.05)


def test_with_no_correlation_the_copula_takes_more_scenarios_or_is_left_out(monkeypatch):
    monkeypatch.setattr(_book, "_USUAL_DEFAULTS", 1)
    book = np.ones(1000), 0.05, 0.5, 0.1, 0
    assert compared(*book).distributions["copula"].losses.size >= 2**14
    monkeypatch.setattr(_book, "_MOST_DEFAULTS", 1)
    assert "copula is left out" in compared(*book).notes[0]


def test_the_correlation_is_set_or_fitted_or_basels():
    yearly = Vasicek(0.03, 0.08).quantile((np.arange(20) + 0.5) / 20)
    cohorts = pd.DataFrame(
        {"months_late": 0, "loans": 1e5, "defaults": np.repeat(yearly, 12) * 1e5}
    )
    assert book_correlation(cohorts, 0.15, OPTIONS) == (approx(0.08, rel=0.02), "history", 20)
    steady = cohorts[:36].assign(loans=1000, defaults=30)
    assert book_correlation(steady, 0.15, OPTIONS) == (approx(0.00625, rel=0.01), "noise", 3)
    assert book_correlation(cohorts[:23], 0.15, OPTIONS)[:2] == (0.15, "basel")
    assert book_correlation(cohorts, 0.15, PortfolioOptions(rho=0))[:2] == (0, "set")


def test_a_mortgage_books_quarters_and_forecast(tmp_path):
    history = Book("mortgage", loans=3000).history(tmp_path)
    rows = quarterly_factors(history, 0.35, OPTIONS, seed=0).set_index("month")
    at_risk = len(history.at("2010-09").live_loans())
    defaults = len(history.sql("from loan_months where state = 'D' and month > '2010-09-01'"))
    assert rows.default_rate[history.as_of] == approx(defaults / at_risk, abs=1 / at_risk)
    ahead = rows[rows.kind == "projected"]
    assert [f"{month:%y-%m}" for month in ahead.index] == ["11-03", "11-06", "11-09", "11-12"]
    for rate in ("default_rate", "charge_off_rate"):
        assert (ahead[f"{rate}_low"] < ahead[rate]).all()
        assert (ahead[rate] < ahead[f"{rate}_high"]).all()
        assert 0.5 * rows[rate].mean() < ahead[rate].iloc[0] < 1.5 * rows[rate].max()
    with pytest.raises(InputError, match="needs 8 quarters"):
        quarterly_factors(history.at("2007-01"), 0.35, OPTIONS, seed=0)
