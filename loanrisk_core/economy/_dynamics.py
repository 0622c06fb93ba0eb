"""How the national series move from month to month."""

from dataclasses import dataclass

import numpy as np

from .._measures import Floats
from ._economy import Economy, additive
from ._options import EconomyOptions
from ._paths import Paths


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Monthly changes x(t) = drift + persistence (x(t-1) - drift) + loading z(t).

    z is standard normal. Changes are in the level of a rate and the logarithm of house prices,
    in the order of `economy.series`. Random walks have no persistence and a diagonal loading.
    """

    economy: Economy
    drift: Floats
    persistence: Floats
    loading: Floats
    last_change: Floats

    @property
    def factors(self) -> int:
        """The normal draws that one month of one path needs. Zero for an empty economy."""
        return len(self.drift)

    def simulate(self, normals: Floats) -> Paths:
        """One path for each row of standard `normals`, which is [path, month, factor]."""
        count, horizon_months, _ = normals.shape
        total = np.zeros((self.factors, count, horizon_months + 1))
        excess = np.broadcast_to(self.last_change - self.drift, (count, self.factors))
        for month in range(horizon_months):
            excess = excess @ self.persistence.T + normals[:, month] @ self.loading.T
            total[:, :, month + 1] = total[:, :, month] + (self.drift + excess).T
        changes = dict(zip(self.economy.series, total, strict=True))
        return Paths(self.economy, changes, count, horizon_months)

    def central(self, horizon_months: int) -> Paths:
        """The one path with no surprises."""
        return self.simulate(np.zeros((1, horizon_months, self.factors)))


def fit_dynamics(economy: Economy, options: EconomyOptions | None = None) -> Dynamics:
    """Fit the dynamics to the national series."""
    options = options or EconomyOptions()
    size = len(economy.series)
    spread = np.zeros(size)
    for index, name in enumerate(economy.series):
        moves = np.diff(additive(name, economy.levels[name][-12 * options.fit_years - 1 :, 0]))
        spread[index] = np.sqrt(np.mean(moves**2)) if len(moves) else 0.0
    still = np.zeros(size)
    return Dynamics(economy, still, np.zeros((size, size)), np.diag(spread), still)
