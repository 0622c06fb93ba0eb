"""Portfolios from the papers."""

import numpy as np

from loanrisk_core.portfolio import Exposures

# "Loan Analytics in DROP", the chapter on Vasicek simulation: loans, PD, correlation, tail loss.
RATINGS = np.array(
    [
        (265, 0.001050, 0.238213433, 661_866),
        (264, 0.004926, 0.231836920, 3_305_600),
        (311, 0.003169, 0.231836920, 2_477_183),
        (276, 0.012852, 0.215292799, 8_937_681),
        (311, 0.065197, 0.160048020, 42_807_422),
        (313, 0.189831, 0.121497866, 100_943_573),
        (260, 0.481051, 0.120000001, 172_562_865),
    ]
)


def rated_book(rating=1, raised_to=1):
    """Loans of 1, with two of one rating raised."""
    ratings = np.repeat(np.arange(7), RATINGS[:, 0].astype(int))
    exposure = np.ones(ratings.size)
    exposure[np.flatnonzero(ratings == rating - 1)[:2]] = raised_to
    return Exposures(exposure, RATINGS[ratings, 1], rho=RATINGS[ratings, 2])


def mixed_book(loans, seed=0, **columns):
    rng = np.random.default_rng(seed)
    drawn = {
        "exposure": rng.lognormal(9, 0.8, loans),
        "pd": rng.uniform(0.002, 0.08, loans),
        "lgd": rng.uniform(0.3, 0.8, loans),
        "rho": rng.uniform(0.05, 0.3, loans),
    }
    return Exposures(**drawn | columns)


def assert_matches_sample(distribution, sample, levels=(0.5, 0.9, 0.99)):
    """Tail probabilities agree with a plain sample, within four of their standard errors."""
    for loss in np.quantile(sample, levels) * (1 + 1e-9):
        seen = np.mean(sample > loss)
        value, error = distribution.tail_probability(loss)
        assert abs(value - seen) < 4 * np.hypot(error, np.sqrt(seen * (1 - seen) / sample.size))
