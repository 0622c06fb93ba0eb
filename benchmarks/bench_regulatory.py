"""IRB risk weights for a large book."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure, timed
from loanrisk_core.regulatory import irb_risk_weight


def run(loans: int = 1_000_000) -> Iterator[Figure]:
    pd, lgd, maturity = np.random.default_rng(0).uniform(0, [0.2, 1, 7], (loans, 3)).T
    seconds, _ = timed(lambda: irb_risk_weight(pd, lgd, "corporate", maturity_years=maturity), 3)
    yield Figure(f"IRB risk weights, {loans:,} loans", "1 s", f"{seconds:.2f} s", met=seconds <= 1)
