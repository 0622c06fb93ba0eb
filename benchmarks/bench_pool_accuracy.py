"""The error of 99% VaR against loan-by-loan simulation on the same paths.

Each book is cut into blocks of 100 loans, which are simulated once. A pool is a random set of
blocks. Given the path, blocks are independent, so pairing their draws anew gives further draws of
the pool at almost no cost. The noise that remains is measured between two independent halves.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from benchmarks.pools import Fitted, books
from loanrisk_core import pool, var_es

LOANS, BLOCK = 10_000, 100
PATHS, DRAWS, PAIRINGS = 1024, 24, 24
# The size of a pool, how many are drawn, and the target for the mean error.
SIZES = ((500, 20, 0.01), (5000, 12, 0.002), (9000, 4, 0.002))
METHODS = ("skew", "clt", "lln")


def simulated_var(outcomes: np.ndarray, random: np.random.Generator) -> float:
    """From [block, path, draw]."""
    draws = outcomes.shape[-1]
    totals = [
        sum(np.roll(block, random.integers(draws), axis=1) for block in outcomes)
        for _ in range(PAIRINGS)
    ]
    return float(var_es(totals, 0.99)[0])


def figures(name: str, book: Fitted) -> Iterator[Figure]:
    random = np.random.default_rng(0)
    loans = book.loans.sample(LOANS, random_state=0).assign(block=np.arange(LOANS) // BLOCK)
    options = pool.PoolOptions(paths=PATHS, horizons_months=(12,), draws=1)
    reference = options.model_copy(update={"method": "simulation", "draws": DRAWS})
    drawn = pool.loss_distribution(loans, *book[1:], reference, by="block")
    outcomes = np.array(
        [drawn.distribution(segment=block).cumulants[0] for block in drawn.segment_names]
    ).reshape(-1, PATHS, DRAWS)
    for size, count, target in SIZES:
        errors, gaps = [], []
        for _ in range(count):
            blocks = random.choice(len(outcomes), size // BLOCK, replace=False)
            halves = [simulated_var(half, random) for half in np.split(outcomes[blocks], 2, axis=2)]
            risk = pool.loss_distribution(loans[loans["block"].isin(blocks)], *book[1:], options)
            found = [risk.distribution(method=method).quantile(0.99) for method in METHODS]
            errors.append(abs(np.array(found) / np.mean(halves) - 1))
            gaps.append((halves[0] - halves[1]) / sum(halves))
        skew, clt, lln = np.mean(errors, axis=0)
        noise = np.sqrt(np.mean(np.square(gaps)))
        yield Figure(
            f"Mean error of 99% VaR, {name}: {count} pools of {size:,} loans",
            f"at most {target:.1%}",
            f"{skew:.2%} (the simulation's noise {noise:.2%})",
            f"clt {clt:.2%}, lln {lln:.2%}",
            met=bool(skew <= target and noise < target),
        )


def run() -> Iterator[Figure]:
    for name, book in books().items():
        yield from figures(name, book)
