from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from loanrisk_core import InputError
from loanrisk_core.portfolio import MultiGeneration, Vasicek

MODEL = MultiGeneration(term=4, interest=0.05, sigma1=0.6, sigma=0.2, phi=0.8, rho=0.1, psi=0.9)
WEALTH = np.array([0.5, 0.45, 0.3, 0.2, 0.35, 0.5])
COLLATERAL = np.array([0.03, 0.05, -0.05, -0.2, -0.25, -0.2])
SIZES = [1, 3, 0, 0.5, 2, 1]
OTHERS = [
    replace(MODEL, term=3, interest=0, phi=1, psi=1, sigma1=0.4, sigma=0.3),
    replace(MODEL, term=30, phi=-0.5, rho=0.3, sigma1=2, sigma=1),
]


def test_known_values():
    defaults, charge_offs = MODEL.rates(WEALTH, COLLATERAL)
    expected = [0.00162519, 0.01257097, 0.06070717, 0.13466843, 0.05809233, 0.03507606]
    assert defaults == approx(expected, abs=5e-9)
    expected = [0.00004101, 0.00003567, 0.00022676, 0.00100727, 0.00029133, 0.00001349]
    assert charge_offs == approx(expected, abs=5e-9)


@pytest.mark.parametrize("sizes", [1, SIZES])
@pytest.mark.parametrize("model", [MODEL, *OTHERS])
def test_the_inverse_returns_the_factors(model, sizes):
    found = model.factors(*model.rates(WEALTH, COLLATERAL, sizes), sizes)
    assert np.r_[found] == approx(np.r_[WEALTH, COLLATERAL], abs=1e-8)


@pytest.mark.parametrize(("pd", "rho", "level"), [(0.02, 0.2, 0.99), (0.001, 0.6, 0.3)])
def test_one_period_is_vasicek(pd, rho, level):
    model = replace(MODEL, term=1, interest=0, sigma1=np.sqrt(1 - rho))
    wealth = -stats.norm.ppf(pd) - np.sqrt(rho) * stats.norm.ppf(level)
    assert model.rates(wealth, 0).default_rate == approx(Vasicek(pd, rho).quantile(level), rel=1e-8)


@pytest.mark.parametrize("model", [MODEL, *OTHERS])
def test_against_simulated_borrowers(model):
    rng, wealth, index = np.random.default_rng(0), WEALTH - 0.4, np.r_[0, 2 * COLLATERAL]
    payment = 1 / np.sum((1 + model.interest) ** -np.arange(1.0, model.term + 1))
    alive, defaults, lost = np.zeros((3, 6))
    for first, size in enumerate(SIZES):
        own = rng.normal(0, model.sigma1, int(size * 100_000))
        noise, balance = np.zeros(own.size), 1.0
        for age, period in enumerate(range(first, min(first + model.term, 6)), 1):
            noise = model.psi * noise + rng.normal(0, model.rho, own.size)
            fails = np.exp(wealth[period] + own) < age * payment
            price = np.exp(index[period + 1] - index[first] + noise[fails])
            alive[period] += own.size
            defaults[period] += fails.sum()
            lost[period] += np.maximum(1 - price / balance, 0).sum()
            balance = balance * (1 + model.interest) - payment
            noise = noise[~fails]
            own = model.phi * own[~fails] + rng.normal(0, model.sigma, noise.size)
    for exact, seen in zip(model.rates(wealth, index[1:], SIZES), (defaults, lost), strict=True):
        # A share of a loan has a variance below its mean.
        assert np.all(np.abs(exact - seen / alive) < 4 * np.sqrt(exact / alive))


def test_rates_that_no_factors_give_are_refused():
    with pytest.raises(InputError, match=r"row 2: .* 0.01 with a charge-off rate of 0.02"):
        MODEL.factors([0.01, 0.01], [0.001, 0.02])
    with pytest.raises(InputError, match="row 1: no loans are alive"):
        MODEL.rates([0, 0], [0, 0], sizes=[0, 1])
