"""From a list of exposures to the classes and parameters of the multi-period model."""

import numpy as np
from scipy import optimize
from scipy.special import ndtri
from scipy.stats import qmc

from .._errors import InputError
from .._measures import Floats
from ._exposures import Exposures, concentration
from ._links import log_hazard


def classes_by_pd(exposures: Exposures, classes: int) -> tuple[Floats, Floats, Floats]:
    """Total loss, PD and effective number of loans of classes with like shares of expected loss."""
    at_risk = exposures.loss * exposures.pd > 0
    loss, pd = exposures.loss[at_risk], exposures.pd[at_risk]
    cuts = np.quantile(
        pd, np.arange(1, classes) / classes, weights=loss * pd, method="inverted_cdf"
    )
    labels = np.searchsorted(cuts, pd)
    members = [labels == label for label in np.unique(labels)]
    return (
        np.array([loss[each].sum() for each in members]),
        np.array([np.average(pd[each], weights=loss[each]) for each in members]),
        np.array([round(1 / concentration(loss[each])) for each in members], dtype=float),
    )


def calibrate(
    totals: Floats, pds: Floats, spread: float, periods: int, persistence: float
) -> tuple[Floats, float]:
    """The alphas that give these PDs, and the beta that gives the expected loss this spread."""
    hazard, targets = log_hazard("logit", 1.0), np.log(-np.log1p(-np.minimum(pds, 1 - 1e-9)))
    lags = np.subtract.outer(np.arange(periods), np.arange(periods))
    shocks = ndtri(qmc.Sobol(periods, rng=0).random_base2(9))
    paths = np.concatenate([shocks, -shocks]) @ np.tril(persistence ** np.abs(lags)).T
    alpha = np.log(periods) - targets

    def excess_spread(beta: float) -> float:
        nonlocal alpha
        for _ in range(200):
            totals_by_path = np.exp(hazard(beta * paths[..., None] - alpha)).sum(axis=1)
            pd = -np.expm1(-totals_by_path)
            miss = np.log(-np.log1p(-np.minimum(pd.mean(axis=0), 1 - 1e-12))) - targets
            if np.abs(miss).max() < 1e-4:
                break
            alpha = alpha + miss
        return float((pd @ totals).std() - spread)

    low, high = 0.0, 0.125
    if spread <= 1e-6 * (pds @ totals):
        high = 0.0
    while high and (short := excess_spread(high) < 0) and high < 4:
        low, high = high, 2 * high
    if high and short:
        raise InputError("The correlation is too high for the multi-period model. Use the copula.")
    beta = float(optimize.brentq(excess_spread, low, high, rtol=1e-3)) if high else 0.0
    excess_spread(beta)
    return alpha, beta
