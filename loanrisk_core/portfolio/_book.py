"""Every portfolio model on one book, with like inputs, so that their tails can be compared."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._compute import Compute
from .._errors import InputError
from ._copula import copula
from ._creditrisk_plus import cir, creditrisk_plus
from ._distribution import LossDistribution
from ._dynamic import DynamicPortfolio
from ._exposures import Exposures
from ._factors import CIR, IntegratedCIR
from ._large_pool import vasicek
from ._options import PortfolioOptions
from ._vasicek import Vasicek

AIM = 0.999
_FEWEST_COHORTS, _FEWEST_DEFAULTS = 24, 20
_DEFAULTS_TO_SIMULATE = 2e6


class Correlation(NamedTuple):
    rho: float
    source: str
    """`set`, `history` or `basel`."""


@dataclass(frozen=True, eq=False)
class Comparison:
    distributions: dict[str, LossDistribution]
    volatility: float
    reverse_stress: pd.DataFrame | None
    """The multi-period model's likeliest path to its own VaR at `AIM`."""
    notes: list[str]


def book_exposures(risks: pd.DataFrame, severity_spread: float, rho: float) -> Exposures:
    """Exposures from the columns `ead`, `pd_12m` and `lgd` of a projection."""
    lgd = np.maximum(risks["lgd"].to_numpy(), 0)
    # Costs can take a loss past the balance, so an LGD is a share of this much more.
    ceiling = np.maximum(lgd + 2 * severity_spread, 1)
    lgd = lgd / ceiling
    spread = np.minimum(severity_spread / ceiling, 0.9 * np.sqrt(lgd * (1 - lgd)))
    pd = np.clip(risks["pd_12m"], 0, 1)
    return Exposures(risks["ead"] * ceiling, pd, lgd, lgd_sd=spread, rho=rho)


def book_correlation(cohorts: pd.DataFrame, basel: float, options: PortfolioOptions) -> Correlation:
    """From the one-year default rates of each month's current loans, if there are enough."""
    if options.rho is not None:
        return Correlation(options.rho, "set")
    current = cohorts[cohorts["months_late"] == 0]
    # Each default is in up to twelve cohorts.
    if len(current) < _FEWEST_COHORTS or current["defaults"].sum() < 12 * _FEWEST_DEFAULTS:
        return Correlation(basel, "basel")
    rates = current["defaults"] / current["loans"]
    return Correlation(Vasicek.fit(rates, current["loans"]).rho, "history")


def compare(
    exposures: Exposures, options: PortfolioOptions, seed: int, compute: Compute | None = None
) -> Comparison:
    large_pool = vasicek(exposures)
    volatility = options.volatility
    if volatility is None:
        volatility = large_pool.standard_deviation / (exposures.expected_loss or 1)
    reversion = -12 * math.log(options.persistence)
    sigma = volatility / math.sqrt(IntegratedCIR(CIR(reversion, 1.0), 1.0).variance)
    # A book with many defaults in each scenario is smooth, and needs few scenarios.
    scenarios = 2 ** int(np.clip(np.log2(_DEFAULTS_TO_SIMULATE / (1 + exposures.pd.sum())), 10, 17))
    distributions = {
        "vasicek": large_pool,
        "copula": copula(
            exposures,
            degrees_of_freedom=options.degrees_of_freedom,
            scenarios=scenarios,
            aim=AIM,
            seed=seed,
            compute=compute,
        ),
        "creditrisk-plus": creditrisk_plus(exposures.replace(pd_sd=exposures.pd * volatility)),
        "cir": cir(exposures, CIR(reversion, sigma)),
    }
    notes, path = [note for each in distributions.values() for note in each.warnings], None
    try:
        dynamic = DynamicPortfolio.from_exposures(exposures, persistence=options.persistence)
    except InputError as refusal:
        notes.append(str(refusal))
    else:
        reachable = 0.999 * dynamic.total
        aim = min(distributions["copula"].var(AIM), reachable)
        distributions["large-deviations"] = found = dynamic.simulate(2**14, aim=aim, seed=seed)
        if found.var(AIM) > found.expected_loss:
            path = dynamic.most_likely_path(min(found.var(AIM), reachable))
    return Comparison(distributions, volatility, path, _once_each(notes))


def _once_each(notes: list[str]) -> list[str]:
    """Two models may give one warning, but for its figure."""
    return list({note[:40]: note for note in notes}.values())
