"""Limits, and how much of each is used."""

from datetime import date

import pandas as pd

from ._positions import HIERARCHY
from ._records import Records
from ._risk import RATE_PRODUCTS

FIRM = "Firm"
"""The scope that holds every book."""
_TYPES = {"scope": "str", "measure": "str", "limit": "float64", "used": "float64", "status": "str"}


def scopes(records: Records) -> list[str]:
    """The firm, then every desk, portfolio and book."""
    books = records["books"]
    levels = [
        books["desk"],
        books["portfolio"],
        pd.concat([books["book"], records["trades"]["book"]]),
    ]
    return [
        *dict.fromkeys(
            [FIRM, *(name for each in levels for name in sorted(each.dropna().unique()))]
        )
    ]


def within(positions: pd.DataFrame, scope: str) -> pd.DataFrame:
    return positions if scope == FIRM else positions[(positions[HIERARCHY] == scope).any(axis=1)]


def limit_usage(records: Records, positions: pd.DataFrame, day: date) -> pd.DataFrame:
    """Each limit in force, with the status `within`, `breached` or `unknown`.

    It is unknown if its scope is, or if a position that counts towards it has no value.
    """
    limits = records["limits"][~(records["limits"]["date"] > pd.Timestamp(day))]
    limits = limits.sort_values("date", kind="stable", na_position="first")
    known, rows = scopes(records), []
    for scope, measure, limit in (
        limits.groupby(["scope", "measure"])["limit"].last().reset_index().to_numpy()
    ):
        held = within(positions, scope)
        if measure == "ageing":
            inventory = (held["face"] > 0) & ~held["product"].isin(RATE_PRODUCTS)
            used, complete = max(held["age_days"][inventory], default=0.0), True
        else:
            used, complete = abs(held[measure].sum()), not held[measure].hasnans
        status = (
            "breached" if used > limit else "within" if complete and scope in known else "unknown"
        )
        rows.append((scope, measure, limit, used, status))
    return pd.DataFrame(rows, columns=[*_TYPES]).astype(_TYPES)
