import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import integrate, stats

from loanrisk_core import InputError, var_es
from loanrisk_core.portfolio import Exposures, Vasicek, copula, vasicek
from loanrisk_core.portfolio._normal import joint_probability

from .books import RATINGS, assert_matches_sample, mixed_book, rated_book

shares = st.floats(0, 1, allow_subnormal=False)


def test_known_values():
    pool = Vasicek(0.02, 0.2)
    assert pool.density(0.03) == approx(8.3043477, abs=5e-8)
    assert pool.mode == approx(0.001100978, abs=5e-10)
    assert pool.quantile(0.99) == approx(0.1286098249, abs=5e-11)
    assert pool.protection(0.05) == approx(0.00325703729, abs=5e-12)


@pytest.mark.parametrize(
    ("pd", "rho", "expected"),
    [(0.01, 0.1, [1.188, 3.823, 7.012, 10.665]), (0.001, 0.4, [0.117, 3.245, 13.177, 31.746])],
)
def test_percentiles_in_standard_deviations(pd, rho, expected):
    pool = Vasicek(pd, rho)
    percentiles = pool.quantile([0.9, 0.99, 0.999, 0.9999])
    assert (percentiles - pool.mean) / np.sqrt(pool.variance) == approx(expected, abs=5e-4)


def test_the_table_of_seven_ratings():
    for loans, pd, rho, printed in RATINGS:
        # The paper prints its PDs to four figures.
        assert 1e6 * loans * Vasicek(pd, rho).quantile(0.9) == approx(printed, rel=2e-4)


@pytest.mark.parametrize(("rho", "expected"), [(0, 0.01), (0.2, 0.145525), (1, 1)])
def test_limits_of_correlation(rho, expected):
    assert Vasicek(0.01, rho).quantile(0.999) == approx(expected, abs=5e-7)
    assert vasicek(Exposures(1, 0.01, rho=rho)).var(0.999) == approx(expected, abs=5e-7)


def test_an_all_or_nothing_pool_at_its_own_pd():
    pool = Vasicek(0.01, 1)
    assert (pool.quantile(0.99), pool.expected_shortfall(0.99)) == approx((0, 1))
    assert pool.cdf([-1, 0, 0.5, 1]) == approx([0, 0.99, 0.99, 1])


@given(shares, shares, st.floats(0.01, 0.9999))
def test_any_parameters_give_ordered_figures(pd, rho, confidence):
    pool = Vasicek(pd, rho)
    var, es = pool.quantile(confidence), pool.expected_shortfall(confidence)
    assert 0 <= var <= es + 1e-9 <= 1 + 2e-9
    assert 0 <= pool.variance <= pd * (1 - pd) + 1e-12
    assert pool.tranche(0, 0.3).amount + pool.tranche(0.3, 1).amount == approx(pd, abs=1e-12)


@pytest.mark.parametrize("pool", [Vasicek(0.02, 0.2), Vasicek(0.5, 0.05, 0.4), Vasicek(0.7, 0.3)])
def test_the_parts_agree_by_integration(pool):
    def mean(of, start=0):
        return integrate.quad(lambda x: of(x) * pool.density(x), start, pool.lgd)[0]

    var = pool.quantile(0.95)
    assert pool.cdf(var) == approx(0.95)
    assert mean(lambda x: (x - pool.mean) ** 2) == approx(pool.variance)
    assert mean(lambda x: x / 0.05, var) == approx(pool.expected_shortfall(0.95))
    assert mean(lambda x: x - var, var) == approx(pool.protection(var))


@pytest.mark.parametrize("second", [0.001, 0.5, 0.9])
@pytest.mark.parametrize("first", [0.01, 0.5, 0.7])
def test_the_bivariate_normal_against_scipy(first, second):
    peer = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf(stats.norm.ppf([first, second]))
    assert joint_probability(first, second, 0.6) == approx(peer, abs=1e-12)


def test_a_tranche_of_a_certain_loss():
    assert Vasicek(0.05, 0).tranche(0.03, 0.06) == approx((0.02, 2 / 3))
    loss = vasicek(Exposures(100, 0.05, rho=0)).tranche(3, 6)
    assert (loss.amount, loss.share) == approx((2, 2 / 3))


def test_market_value_against_mertons_model():
    drift, rate, volatility, debt, maturity, horizon, rho = 0.09, 0.03, 0.3, 0.5, 5, 1, 0.25

    def pd(log_assets, growth, years):
        mean = log_assets + (growth - volatility**2 / 2) * years
        return stats.norm.cdf(np.log(debt), mean, volatility * np.sqrt(years))

    pool, premium = Vasicek(pd(0, drift, maturity), rho, 0.6), (drift - rate) / volatility
    assert pool.risk_neutral(premium, maturity).pd == approx(pd(0, rate, maturity))
    own = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    shocks = np.sqrt(rho) * stats.norm.ppf(0.01) + np.sqrt(1 - rho) * own
    assets = (drift - volatility**2 / 2) * horizon + volatility * np.sqrt(horizon) * shocks
    shortfall = 0.6 * np.exp(-rate * 4) * pd(assets, rate, 4).mean()
    at_horizon = pool.market_value(premium, maturity, horizon, rate)
    assert at_horizon.quantile(0.99) == approx(shortfall, rel=1e-5)


def test_granularity_closes_most_of_the_gap_to_the_exact_loss():
    book = Exposures(np.ones(100), 0.05, rho=0.15)
    exact = copula(book).es(0.99)
    plain, adjusted = (vasicek(book, granularity=flag).es(0.99) for flag in (False, True))
    assert plain < adjusted < exact
    assert adjusted == approx(100 * Vasicek(0.05, 0.15).granular(book.hhi).expected_shortfall(0.99))
    assert vasicek(Exposures(7, 0.05, rho=0.15), granularity=True).var(0.99) == 7


def test_a_fit_recovers_the_parameters():
    rng = np.random.default_rng(0)
    rates = Vasicek(0.02, 0.1).quantile(rng.random(1000))
    seen = rng.binomial(100, rates) / 100
    # Three standard errors. Ignoring the noise in 100 loans would give a correlation near 0.16.
    for fit in (Vasicek.fit(rates), Vasicek.fit(seen, loans=100)):
        assert (fit.pd, fit.rho) == (approx(0.02, abs=0.0025), approx(0.1, abs=0.025))
    assert Vasicek.fit(rates[:50], loans=1e7).rho == approx(Vasicek.fit(rates[:50]).rho, rel=1e-3)
    assert Vasicek.fit([0, 0], loans=10) == Vasicek(0, 0)
    with pytest.raises(InputError, match=r"row 2: default rate 0 .* number of loans"):
        Vasicek.fit([0.01, 0])


@pytest.mark.parametrize(
    ("rating", "size", "expected"), [(1, 1, 331.70), (2, 9000, 557.05), (6, 195, 456.83)]
)
def test_the_closed_form_warns_only_when_it_misleads(rating, size, expected):
    result = vasicek(rated_book(rating, size))
    assert result.var(0.9) == approx(expected, rel=1e-4)
    assert bool(result.warnings) == (size > 1)


def test_unlike_loans_against_simulation_of_the_factor():
    book = mixed_book(200)
    result = vasicek(book)
    factor = np.random.default_rng(1).standard_normal((20_000, 1))
    scores = (stats.norm.ppf(book.pd) - np.sqrt(book.rho) * factor) / np.sqrt(1 - book.rho)
    assert_matches_sample(result, stats.norm.cdf(scores) @ book.loss)
    # The slices of the factor are 0.004 wide.
    sliced = var_es(result.losses, 0.99, result.probabilities)
    assert (result.var(0.99), result.es(0.99)) == approx(sliced, rel=2e-3)
    assert result.contributions(0.99).sum() == approx(result.es(0.99))
