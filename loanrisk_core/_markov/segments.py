"""Cutting a pool into segments."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._base.arrays import Floats, Indices
from .._base.errors import InputError

MISSING = "missing"
_FEW_GROUPS = 32
"""Up to here a product with indicators is the quicker, but it would spread a NaN to all groups."""


class Segments(NamedTuple):
    names: tuple[str, ...]
    codes: Indices
    """[loan]"""

    @classmethod
    def of(cls, loans: pd.DataFrame, by: str | None) -> Self:
        """By a column of the pool, or by one of a mapped tape's extra columns."""
        if by is None:
            return cls(("all",), np.zeros(len(loans), np.intp))
        if by in loans and by != "extra":
            values = loans[by]
        else:
            extras = loans.get("extra", ())
            values = pd.Series([row.get(by) if isinstance(row, dict) else None for row in extras])
            if values.isna().all():
                known = ", ".join(str(column) for column in loans if column != "extra")
                raise InputError(f'The pool has no column "{by}" to segment by. It has {known}.')
        codes, found = pd.factorize(values, sort=True)
        names = [str(value) for value in found]
        if (codes < 0).any():
            names += [MISSING] * (MISSING not in names)
            codes = np.where(codes < 0, names.index(MISSING), codes)
        return cls(tuple(names), codes)


def sums_by(codes: Indices, count: int, values: Floats) -> Floats:
    """[..., loan] summed into [..., group]."""
    if count == 1:
        return np.asarray(values.sum(axis=-1, keepdims=True))
    rows = values.reshape(-1, len(codes))
    if count <= _FEW_GROUPS and np.isfinite(product := rows @ np.eye(count)[codes]).all():
        return np.asarray(product).reshape(*values.shape[:-1], count)
    places = codes + count * np.arange(len(rows))[:, None]
    sums = np.bincount(places.ravel(), rows.ravel(), len(rows) * count)
    return np.asarray(sums, np.float64).reshape(*values.shape[:-1], count)
