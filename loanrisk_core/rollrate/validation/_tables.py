"""The tables by which a validator judges a model of one move."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base.arrays import Floats, Indices
from .._joint_fit import Fitted
from .._shards import Rows
from ..solver._binary_problem import BinaryProblem, Scorer
from ..solver._design import Roles
from ..solver._kernels import EVENT
from ..solver._penalty_selection import Selected
from ._score_histogram import Tally, probability

STRONG_LOADING = 0.1
"""A regressor is strong if one standard deviation of it moves the log-odds this much."""

SCORES = (
    *("model", "from_state", "to_state", "kind", "events", "alpha", "converged"),
    *("cv_auc", "cv_auc_spread", "selection_bias", "log_loss", "constant_log_loss"),
    *("out_of_time_auc", "out_of_time_events", "out_of_time_fitted"),
)
SUMS = ["rows", "observed", "fitted", "variance"]


class Candidate(NamedTuple):
    """One kind of model, fitted for one move on every split."""

    model: str
    problem: BinaryProblem
    whole: Scorer
    by_fold: Sequence[Scorer]
    early: Scorer | None


def scores(candidate: Candidate) -> dict[str, float]:
    """AUC and log loss on the rows held out, by fold and in time."""
    problem = candidate.problem
    tests = [test for _, test in problem.folds()]
    tallies = [problem.tally(*pair) for pair in zip(candidate.by_fold, tests, strict=True)]
    aucs, pooled = [tally.auc() for tally in tallies], Tally.total(tallies)
    found = {
        "cv_auc": float(np.nanmean(aucs)),
        "cv_auc_spread": float(np.nanstd(aucs, ddof=1)),
        "log_loss": pooled.loss() / pooled.rows,
    }
    if candidate.early:
        late = problem.tally(candidate.early, problem.out_of_time()[1])
        found |= {
            "out_of_time_auc": late.auc(),
            "out_of_time_events": late.events,
            "out_of_time_fitted": late.fitted,
        }
    return found


def penalty_scores(selected: Selected, fitted: Fitted) -> dict[str, float]:
    """What only the logit has: its penalty, and how much choosing it would flatter the AUC."""
    paths = selected.paths
    honest = [path.aucs[at] for path, at in zip(paths, selected.honest, strict=True)]
    flattered = [path.aucs[selected.chosen] for path in paths]
    return {
        "alpha": selected.alpha,
        "selection_bias": float(np.nanmean(flattered) - np.nanmean(honest)),
        "constant_log_loss": selected.search.whole.constant_loss,
        "converged": fitted.converged and all(path.converged for path in paths),
    }


def penalty_path(selected: Selected) -> pd.DataFrame:
    paths, search = selected.paths, selected.search
    return pd.DataFrame(
        {
            "alpha": search.alphas,
            "cv_auc": np.nanmean([path.aucs for path in paths], axis=0),
            "log_loss": np.sum([path.losses for path in paths], axis=0) / search.whole.weight,
            "coefficients": np.mean([(p.coefficients[:, 1:] != 0).sum(axis=1) for p in paths], 0),
            "chosen": np.arange(len(search.alphas)) == selected.chosen,
        }
    )


def loadings(selected: Selected, fitted: Fitted) -> pd.DataFrame:
    """The intercept and each column that varied, with the paper's strong and weak classes."""
    search = selected.search
    columns = search.problem.layout.encoding.columns()
    loading = fitted.coefficients * search.whole.spreads
    table = pd.DataFrame(
        {
            "regressor": [column.regressor for column in columns],
            "term": [column.label for column in columns],
            "coefficient": fitted.coefficients,
            "standard_error": fitted.standard_errors,
            "loading": loading,
            "strength": np.select(
                [loading >= STRONG_LOADING, loading <= -STRONG_LOADING, loading != 0],
                ["strong positive", "strong inverse", "weak"],
                "none",
            ),
        }
    )
    return table.iloc[[0, *np.flatnonzero(search.allowed * search.whole.spreads)]]


def calibration(candidate: Candidate) -> pd.DataFrame:
    """Events observed against those fitted out of fold, by decile, age, vintage, month and DTI."""
    problem = candidate.problem
    tests = [test for _, test in problem.folds()]
    parts = problem.over_shards(_by_labels, list(zip(candidate.by_fold, tests, strict=True)))
    labelled = pd.concat([table for table, _ in parts])
    table = labelled.groupby(["dimension", "position", "bucket"], as_index=False)[SUMS].sum()
    deciles = Tally.total([tally for _, tally in parts]).deciles().reset_index(names="position")
    deciles = deciles.assign(dimension="decile", bucket=deciles["position"].astype(str))
    return pd.concat([deciles, table.drop(columns="variance")], ignore_index=True)


def residuals(problem: BinaryProblem, scorer: Scorer) -> pd.DataFrame:
    """Events observed and fitted by month and region."""
    parts = problem.over_shards(_by_month_and_region, scorer, problem.everything())
    table = pd.concat(parts).groupby(["month", "region"], as_index=False)[SUMS].sum()
    months = table["month"].to_numpy().astype("datetime64[M]")
    return table.assign(month=months.astype("datetime64[us]"))


def _by_labels(rows: Rows, fits: Sequence[tuple[Scorer, Roles]]) -> tuple[pd.DataFrame, Tally]:
    scored = [scorer.log_odds(rows.design, roles) for scorer, roles in fits]
    chosen, log_odds = (np.concatenate(each) for each in zip(*scored, strict=True))
    events = rows.design.roles_of(chosen, np.max([roles for _, roles in fits], axis=0)) == EVENT
    loans, cells = rows.design.places(chosen)
    fitted = probability(log_odds)
    by_cell = _sum_by(cells, events, fitted)
    age, vintage, month = (
        each[by_cell.index] for each in (rows.cells.age, rows.cells.vintage, rows.cells.month)
    )
    by_dti = _sum_by(rows.dti_bands.codes[loans].astype(np.intp) + 1, events, fitted)
    bands = np.array(["missing", *rows.dti_bands.categories])[by_dti.index]
    tables = [
        by_cell.assign(dimension="age", position=age, bucket=age.astype(str)),
        by_cell.assign(dimension="vintage", position=vintage, bucket=vintage.astype(str)),
        by_cell.assign(dimension="month", position=month, bucket=_month_names(month)),
        by_dti.assign(dimension="dti", position=by_dti.index, bucket=bands),
    ]
    return pd.concat(tables), Tally.of(log_odds, events)


def _by_month_and_region(rows: Rows, scorer: Scorer, roles: Roles) -> pd.DataFrame:
    chosen, log_odds = scorer.log_odds(rows.design, roles)
    loans, cells = rows.design.places(chosen)
    regions = rows.regions.categories
    first = rows.cells.month.min()
    keys = ((rows.cells.month - first) * len(regions))[cells] + rows.regions.codes[loans]
    table = _sum_by(keys, rows.design.roles_of(chosen, roles) == EVENT, probability(log_odds))
    month, region = np.divmod(table.index.to_numpy(), len(regions))
    return table.assign(month=month + first, region=regions[region])


def _sum_by(keys: Indices, events: NDArray[np.bool_], fitted: Floats) -> pd.DataFrame:
    """A row for each of the small whole numbers in `keys`."""
    rows = np.bincount(keys)
    sums = [
        rows,
        np.bincount(keys[events], minlength=len(rows)),
        *(np.bincount(keys, each) for each in (fitted, fitted * (1 - fitted))),
    ]
    present = np.flatnonzero(rows)
    return pd.DataFrame(np.array(sums, np.float64).T[present], present, [*SUMS])


def _month_names(months: NDArray[np.int64]) -> NDArray[Any]:
    return np.datetime_as_string(months.astype("datetime64[M]"))
