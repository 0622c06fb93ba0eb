"""A model's scores for some loans, rearranged so that loans run along the last axis."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._measures import Floats
from ..economy._economy import Economy, month_numbers
from ..economy._paths import Paths
from ..rollrate._drivers import Drivers
from ..rollrate._scores import Scores
from ._chain import Indices

# Three factors of this size multiply without overflow.
_MOST_LOG_ODDS = 200.0


@dataclass(frozen=True, eq=False)
class Factors:
    """Unemployment is a region's level plus a change that all share, so it splits into a loan's
    term and a path's. The other economic regressors are `local`: they depend on both at once."""

    by_loan: Floats
    """[output, loan]"""
    by_profile: Floats
    """[month, output, profile]"""
    profiles: Indices
    unemployment_slopes: Floats | None
    local: tuple[str, ...]
    local_slopes: Floats
    """[output, local regressor]"""
    drivers: Drivers

    @classmethod
    def of(cls, scores: Scores, economy: Economy) -> Self:
        by_loan, slopes = (
            scores.loan_terms.T,
            dict(zip(scores.economic, scores.slopes, strict=True)),
        )
        unemployment = slopes.pop("unemployment", None)
        if unemployment is not None:
            level = scores.drivers.now("unemployment", economy, month_numbers(economy.as_of))
            by_loan = by_loan + unemployment[:, None] * level
        return cls(
            by_loan,
            np.ascontiguousarray(scores.profile_terms.transpose(1, 2, 0)),
            scores.profiles,
            unemployment,
            tuple(slopes),
            np.reshape([*slopes.values()], (len(slopes), len(by_loan))).T,
            scores.drivers,
        )

    def as_odds(self) -> Self:
        """With the loans' and the profiles' log-odds as odds, which multiply."""
        by_loan, by_profile = (
            np.exp(terms.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS))
            for terms in (self.by_loan, self.by_profile)
        )
        return replace(self, by_loan=by_loan, by_profile=by_profile)

    def take(self, loans: Indices | slice) -> Self:
        return replace(
            self,
            by_loan=self.by_loan[:, loans],
            profiles=self.profiles[loans],
            drivers=self.drivers.take(loans),
        )

    def common(self, paths: Paths) -> Floats:
        """[path, month, output]: the part of the scores that is the same for every loan."""
        months, outputs, _ = self.by_profile.shape
        if self.unemployment_slopes is None:
            return np.zeros((1, months, outputs))
        return paths.changes["unemployment"][:, :months, None] * self.unemployment_slopes

    def regressors(self, paths: Paths) -> Floats:
        """[path, month, local regressor, loan]"""
        months = len(self.by_profile)
        values = np.empty((paths.count, months, len(self.local), len(self.profiles)))
        for index, name in enumerate(self.local):
            values[:, :, index] = self.drivers.ahead(name, paths, months).T
        return values
