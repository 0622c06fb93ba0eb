"""How regressors become columns, alike in fitting and in scoring."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from ..._base.arrays import Floats, Indices
from ..._base.dates import add_months, month_numbers
from ..._base.errors import InputError
from ..._base.options import Options
from ...economy import Economy, Paths
from .._scores import Scores
from . import _conduct, _regressors
from ._drivers import SERIES_OF, Drivers
from ._timing import MATURITY_KNOTS, Cells, Timing, months_of

MISSING = "missing"
_CELLS_AT_ONCE = 4096

# The least change in each economic regressor that matters.
LEAST_SCALE = {
    "unemployment": 0.01,
    "incentive": 0.1,
    "burnout": 0.1,
    "current_ltv": 0.05,
    "negative_equity": 0.05,
    "price_growth": 0.03,
}


class Number(Options):
    """A continuous regressor in its own units, held within the range that was fitted."""

    name: str
    low: float = -1e300
    high: float = 1e300
    typical: float = 0.0
    """What stands in for a missing value."""
    flagged: bool = False
    """Whether missing values have an indicator too."""

    def columns(self, loans: pd.DataFrame) -> Iterator[Floats]:
        given = _regressors.values(self.name, loans)
        if not pd.api.types.is_numeric_dtype(given):
            given = pd.to_numeric(given, errors="coerce")
        values = given.to_numpy(np.float64, na_value=np.nan)
        known = np.isfinite(values)
        held = np.clip(values, self.low, self.high)
        if not known.all():
            held[~known] = self.typical
        yield held
        if self.flagged:
            yield (~known).astype(np.float64)

    def add_effects(self, loans: pd.DataFrame, slopes: Floats, terms: Floats) -> None:
        """Add slopes [output, own column], applied to loans, to `terms` [output, loan]."""
        # The slopes come first, so that a flag without one is never worked out.
        used = slopes.T if slopes[:, -1].any() else slopes.T[:1]
        for own, column in zip(used, self.columns(loans), strict=False):
            for output in np.flatnonzero(own):
                terms[output] += own[output] * column


class Levels(Options):
    """A categorical regressor. The first level is the base, and stands for any not listed."""

    name: str
    labels: tuple[str, ...]

    def codes(self, loans: pd.DataFrame) -> Indices:
        codes, levels = self._found(loans)
        return levels[codes]

    def add_effects(self, loans: pd.DataFrame, slopes: Floats, terms: Floats) -> None:
        """Add slopes [output, level], applied to loans, to `terms` [output, loan]."""
        codes, levels = self._found(loans)
        for output in np.flatnonzero(slopes.any(axis=1)):
            terms[output] += slopes[output, levels].take(codes, mode="wrap")

    def _found(self, loans: pd.DataFrame) -> tuple[Indices, Indices]:
        """Each loan's place among the values found, and their levels. Missing is last, at -1."""
        given = _regressors.values(self.name, loans).array
        if isinstance(given, pd.Categorical):
            codes, found = given.codes.astype(np.intp), given.categories
        else:
            codes, found = given.factorize()
        position = {label: index for index, label in enumerate(self.labels)}
        return codes, np.array(
            [position.get(str(label), 0) for label in (*found.tolist(), MISSING)]
        )


class Column(NamedTuple):
    regressor: str
    label: str
    least_scale: float
    """The penalty is in units of the column's standard deviation, or of this if it is more."""
    base: bool = False
    """Whether it is a base level, whose coefficient is zero."""


class Encoding(Options):
    """Columns come in the order: intercept, numbers, timing, economic, levels."""

    numbers: tuple[Number, ...] = ()
    timing: Timing = Timing()
    economic: tuple[str, ...] = ()
    levels: tuple[Levels, ...] = ()
    typical_ltv: float = 0.0
    economic_ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """The least and the greatest value of each economic regressor in the fit."""

    def columns(self) -> list[Column]:
        columns = [Column("intercept", "intercept", 1.0)]
        for number in self.numbers:
            columns.append(Column(number.name, number.name, 0.0))
            if number.flagged:
                columns.append(Column(number.name, f"{number.name} {MISSING}", 1.0))
        columns += [Column(regressor, label, 1.0) for regressor, label in self.timing.labels()]
        columns += [Column(name, name, LEAST_SCALE[name]) for name in self.economic]
        return columns + [
            Column(each.name, f"{each.name} {label}", 1.0, base=index == 0)
            for each in self.levels
            for index, label in enumerate(each.labels)
        ]

    def blocks(self) -> tuple[slice, slice, slice]:
        """Where the numbers (intercept included), timing and economic columns lie."""
        numbers = 1 + sum(1 + number.flagged for number in self.numbers)
        timing = numbers + len(self.timing.labels())
        return slice(0, numbers), slice(numbers, timing), slice(timing, timing + len(self.economic))

    def loan_numbers(self, loans: pd.DataFrame) -> Floats:
        """[loan, column], starting with the intercept's ones."""
        columns = [column for number in self.numbers for column in number.columns(loans)]
        return np.array([np.ones(len(loans)), *columns]).T

    def loan_levels(self, loans: pd.DataFrame) -> NDArray[np.uint16]:
        """[loan, categorical regressor]: the column that is one."""
        columns = np.empty((len(self.levels), len(loans)), np.uint16)
        first = self.blocks()[-1].stop
        for row, each in zip(columns, self.levels, strict=True):
            row[:] = first + each.codes(loans)
            first += len(each.labels)
        return columns.T

    def loan_terms(self, coefficients: Floats, pool: pd.DataFrame) -> Floats:
        """The part of coefficients [column, output] that is fixed at issue, as [loan, output]."""
        terms = np.empty((coefficients.shape[1], len(pool)))
        terms[:] = coefficients[0, :, None]
        owners = np.array([column.regressor for column in self.columns()])
        regressors: list[Number | Levels] = [*self.numbers, *self.levels]
        for each in regressors:
            # The penalty leaves most regressors out of most moves, and those cost nothing here.
            if (slopes := coefficients[owners == each.name].T).any():
                each.add_effects(pool, slopes, terms)
        return terms.T

    def score(
        self, coefficients: Floats, pool: pd.DataFrame, economy: Economy, horizon_months: int
    ) -> Scores:
        """Coefficients [column, output] applied to a pool."""
        _, timing, economic = self.blocks()
        profiles, today = pool_profiles(pool, economy, horizon_months)
        profile_terms = np.empty((len(today.age), horizon_months, coefficients.shape[1]))
        count = len(today.age)
        at_once = max(_CELLS_AT_ONCE // max(count, 1), 1)
        for first in range(0, horizon_months, at_once):
            months = range(first, min(first + at_once, horizon_months))
            parts = zip(*(later(today, month + 1) for month in months), strict=True)
            terms = self.timing.values(Cells(*map(np.concatenate, parts))) @ coefficients[timing]
            by_month = terms.reshape(len(months), count, coefficients.shape[1])
            profile_terms[:, first : months.stop] = by_month.swapaxes(0, 1)

        used = np.flatnonzero(coefficients[economic].any(axis=1))
        names = tuple(self.economic[index] for index in used)
        drivers = self.drivers(pool, economy, names)
        loan_terms, slopes = self.loan_terms(coefficients, pool), coefficients[economic][used]
        return Scores(loan_terms, profiles, profile_terms, names, slopes, drivers)

    def drivers(self, pool: pd.DataFrame, economy: Economy, names: tuple[str, ...]) -> Drivers:
        absent = sorted({SERIES_OF[name] for name in names} - set(economy.series))
        if absent:
            raise InputError(
                f"The model was fitted with {' and '.join(absent)}, which this economy lacks. "
                "Give the same series, or fit again without them."
            )
        return Drivers.of_pool(pool, economy if names else Economy(economy.as_of), self.typical_ltv)

    def mean_row(
        self, pool: pd.DataFrame, economy: Economy, horizon_months: int, weights: Floats
    ) -> Floats:
        """The mean of each column over a pool and the months before its loans mature.

        Ages are not held at the oldest seen, so that the row shows how far a forecast reaches.
        """
        numbers, timing, economic = self.blocks()
        shares = weights / weights.sum()
        row = np.zeros(len(self.columns()))
        row[numbers] = shares @ self.loan_numbers(pool)
        for columns in self.loan_levels(pool).T:
            row += np.bincount(columns, shares, len(row))
        profiles, today = pool_profiles(pool, economy, horizon_months)
        by_profile, exposure = np.bincount(profiles, shares), 0.0
        for month in range(horizon_months):
            owed = by_profile * (1 - month / np.maximum(today.remaining, 1)).clip(0)
            row[timing] += owed @ self.timing.values(
                later(today, month + 1), flat_past_oldest=False
            )
            exposure += owed.sum()
        row[timing] /= exposure
        drivers, flat = self.drivers(pool, economy, self.economic), Paths.flat(economy, 1)
        row[economic] = [(shares * drivers.ahead(n, flat, 1).ravel()).sum() for n in self.economic]
        return row


def pool_profiles(
    pool: pd.DataFrame, economy: Economy, horizon_months: int
) -> tuple[Indices, Cells]:
    """Each loan's profile, and the profiles at the as-of month."""
    age, term, remaining = (
        months_of(pool[column]) for column in ("age", "term_months", "remaining_months")
    )
    if len(pool) and "issue_month" in pool:
        stands_at = add_months(pool["issue_month"].iloc[0], int(age[0]))
        if stands_at != economy.as_of:
            raise InputError(
                f"The pool stands at {stands_at:%Y-%m} and the economy at {economy.as_of:%Y-%m}. "
                "Give the economy of the pool's month, as `economy.at(history.as_of)`."
            )
    remaining = np.minimum(remaining, horizon_months + MATURITY_KNOTS[0])
    month = np.full(len(age), month_numbers(economy.as_of))
    return distinct(Cells(age, term, remaining, month, _conduct.of_pool(pool)))


def distinct(cells: Cells) -> tuple[Indices, Cells]:
    """The index of each cell among the distinct ones, and those."""
    key = np.zeros(len(cells.age), np.int64)
    # Conduct goes first, since it alone needs more than twelve bits.
    for part in reversed(cells):
        key <<= 12
        key += part
    index, keys = pd.factorize(key)
    example = np.empty(len(keys), np.intp)
    example[index] = np.arange(len(index))
    return index, Cells(*(part[example] for part in cells))


def later(cells: Cells, months: int) -> Cells:
    remaining = np.maximum(cells.remaining - months, -1)
    # The first move starts from today's conduct.
    conduct = _conduct.later(cells.conduct, months - 1) if cells.conduct.any() else cells.conduct
    return Cells(cells.age + months, cells.term, remaining, cells.month + months, conduct)


def conduct_slopes(encoding: Encoding, coefficients: Floats) -> tuple[Floats, Floats]:
    """The log-odds that each record adds, as [record, move], and a payment shock of one."""
    codes = np.append(_conduct.packed(np.arange(_conduct.RECORDS)), _conduct.packed(shock=1))
    zeros = np.zeros_like(codes)
    columns = encoding.timing.values(Cells(zeros, zeros, zeros, zeros, codes))
    added = (columns - columns[0]) @ coefficients[encoding.blocks()[1]]
    return added[:-1], added[-1]
