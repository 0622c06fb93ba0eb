"""How often VaR is breached on synthetic books, whose models are fitted as any other's would be.

Each trial is a new book with its own common shocks, so the trials are independent. Run as
`python -m benchmarks.bench_coverage TRIALS` for another number of them.
"""

import sys
from collections.abc import Iterator

import numpy as np
from scipy.stats import binomtest, chi2, norm

from benchmarks.harness import Figure
from benchmarks.pools import fitted
from loanrisk_core import pool, synthetic

TRIALS, LEVELS = 200, (0.5, 0.9, 0.95, 0.99)
CASES = (("loss", 12), ("default", 12), ("prepayment", 12), ("loss", 1))
OPTIONS = pool.PoolOptions(accuracy=0.02)


def trial(seed: int) -> list[float]:
    """The percentile of each outcome in the year after 2009."""
    book = synthetic.Book(
        "consumer", loans=3000, seed=seed, cycle="none", shock_sd=0.15, last_month="2011-12"
    )
    history = book.history()
    known = history.at("2009-12")
    risk = pool.loss_distribution(*fitted(known), OPTIONS, seed=seed)
    happened = pool.realised(history, [known.as_of], [1, 12]).set_index("horizon_months")
    return [risk.distribution(*case).percentile(happened.loc[case[::-1]]) for case in CASES]


def figures(percentiles: np.ndarray) -> Iterator[Figure]:
    trials = len(percentiles)
    for (quantity, horizon), found in zip(CASES, percentiles.T, strict=True):
        breaches = [int((found > level).sum()) for level in LEVELS]
        chances = [
            binomtest(n, trials, 1 - x).pvalue for n, x in zip(breaches, LEVELS, strict=True)
        ]
        # Counts alone would miss a band that is a little too wide or too narrow.
        scores = norm.ppf(found.clip(1e-4, 1 - 1e-4))
        below = chi2.cdf(scores @ scores, trials)
        chances.append(2 * min(below, 1 - below))
        yield Figure(
            f"Breaches of {horizon}-month {quantity} VaR at 50, 90, 95 and 99%, {trials} books",
            ", ".join(f"{trials * (1 - level):.3g}" for level in LEVELS)
            + ", within sampling error",
            ", ".join(map(str, breaches))
            + f" (spread {scores.std():.2f} of that forecast; least p-value {min(chances):.3f})",
            met=bool(min(chances) > 0.05 / len(chances)),
        )


def run(trials: int = TRIALS) -> Iterator[Figure]:
    yield from figures(np.array([trial(seed) for seed in range(trials)]))


if __name__ == "__main__":
    for figure in run(int(sys.argv[1])):
        print(figure.what, figure.target, figure.result, sep=" | ")
