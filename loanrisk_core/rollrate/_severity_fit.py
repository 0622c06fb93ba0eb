"""Fitting loss given default on the losses that were known at the time."""

import pandas as pd
from threadpoolctl import threadpool_limits

from .._base.dates import month_numbers
from .._base.errors import InputError
from .._base.history import History
from ..economy import Economy
from ._options import SeverityOptions
from ._priors import (
    REFERENCE_LTV,
    SEVERITY_ECONOMIC,
    STATED,
    WORKOUT,
    completed,
)
from ._severity import SeverityModel
from ._severity_estimator import SeverityEstimator
from .features import _regressors
from .features._column_selection import AvailableRegressors, sample_loans
from .features._drivers import SERIES_OF
from .features._encoding import Encoding

_FEWEST_FOR_LOAN_FIELDS = 100
_MATERIAL_LOAD, _MOST_LOAD = 0.02, 3.0

# What was written off a loan before its default belongs to that default.
_WRITE_OFFS = """
with write_offs as (
    select loan_id, bool_or(state = 'D') as ended,
           datediff('month', date '1970-01-01', max(month)) as month, arg_max(age, month) as age,
           arg_max(coupon, month) as coupon, sum(defaulted order by month) as defaulted,
           if(bool_and(net_loss is not null), sum(net_loss order by month), null) as net_loss,
           datediff('month', max(month), max(loss_known_month)) as lag
    from loan_months
    where defaulted <> 0
    group by loan_id
    having sum(defaulted order by month) > 0
)
select loans.* replace (coalesce(write_offs.coupon, loans.coupon) as coupon),
       write_offs.* exclude (loan_id, coupon), defaulted as begin_balance
from write_offs join loans using (loan_id)
order by loan_id
"""
_MONTHS_TO_COLLECT = """
with by_lag as (
    select datediff('month', default_month, month) as lag, sum(amount::decimal(18, 4)) as amount
    from recoveries where amount > 0 group by lag
)
select coalesce(min(lag), 0) as months
from (select lag, sum(amount) over (order by lag) / sum(amount) over () as share from by_lag)
where share >= 0.9
"""


def fit_severity(
    history: History, economy: Economy | None = None, options: SeverityOptions | None = None
) -> SeverityModel:
    """Fit loss given default: a fractional logit with stated priors, settled at the sale.

    Parameters
    ----------
    history
        A book's clean tables. A loss counts from the month in which it became known.
    economy
        The economic series. Without them the economic regressors are left out.
    options
        The regressors and priors. The defaults are the product's.

    Returns
    -------
    The model. With fewer than `min_losses` losses it is the prior, and says so.

    Examples
    --------
    >>> from loanrisk_core import rollrate, synthetic
    >>> severity = rollrate.fit_severity(synthetic.Book("consumer", loans=1500).history())
    >>> round(severity.mean, 1), severity.recovery_lag_months
    (0.9, 6)
    """
    options, stated = options or SeverityOptions(), STATED[history.product]
    economy = (economy or Economy(history.as_of)).at(history.as_of)
    names = _regressor_names(history, options)
    write_offs = history.sql(_WRITE_OFFS)
    defaults = write_offs[write_offs["ended"]]
    priors = completed(options.priors, stated.severity)
    known = defaults[defaults["net_loss"].notna()]
    losses = known if WORKOUT in priors.slopes else _collected(known, history, options.min_losses)
    enough = len(losses) >= options.min_losses
    loans = losses if enough else sample_loans(history)
    available = AvailableRegressors(
        history.product, loans, AvailableRegressors.extras_of(history), 0
    )
    encoding, left_out = available.encoding(names, economy)
    if len(losses) < _FEWEST_FOR_LOAN_FIELDS or not enough:
        # A mean that the user has set is used as it stands.
        kept = [
            n for n in encoding.economic if enough or (n == "current_ltv" and not options.default)
        ]
        encoding = Encoding(economic=tuple(kept), typical_ltv=encoding.typical_ltv)
    estimator = SeverityEstimator.of(
        encoding, economy, priors, options.default or stated.mean_severity, defaults, left_out
    )
    with threadpool_limits(1, "blas"):
        model = estimator.fitted(losses) if enough else estimator.assumed(stated.severity_spread)
    model = model.model_copy(
        update={
            "losses": len(losses),
            "open_workouts": len(defaults) - len(known),
            "warnings": tuple(_warnings(model, len(losses), options)),
        }
    )
    return _with_write_downs(model, write_offs[~write_offs["ended"]], defaults["defaulted"].sum())


def _collected(losses: pd.DataFrame, history: History, fewest: int) -> pd.DataFrame:
    """With no sale to settle it, a loss falls as recoveries trickle in. A young one is too high,
    and would pass for a rise in severity. It waits until nine tenths of such cash has come."""
    wait = history.sql(_MONTHS_TO_COLLECT)["months"].item()
    old = losses[losses["month"] + wait <= month_numbers(history.as_of)]
    return old if len(old) >= fewest else losses


def _regressor_names(history: History, options: SeverityOptions) -> tuple[str, ...]:
    names = options.regressors
    if names is None:
        names = _regressors.USUAL_FOR_SEVERITY[history.product]
    unfit = {*_regressors.TIMING, *SERIES_OF} - {*SEVERITY_ECONOMIC}
    if refused := [name for name in names if name in unfit]:
        raise InputError(
            f'Severity cannot depend on "{refused[0]}". In its settings, name only fields of the '
            f"loan and {', '.join(SEVERITY_ECONOMIC)}."
        )
    return names


def _warnings(model: SeverityModel, losses: int, options: SeverityOptions) -> list[str]:
    if losses < options.min_losses:
        known = "1 realised loss is" if losses == 1 else f"{losses} realised losses are"
        at = f" at an LTV of {REFERENCE_LTV:.0%}" * bool(model.encoding.economic)
        return [
            f"Severity is an assumed {model.mean:.0%}{at}, because {known} known and "
            f"{options.min_losses} are needed. Every loss figure scales with it; "
            "`severity.default` sets it."
        ]
    if losses < _FEWEST_FOR_LOAN_FIELDS:
        return [
            f"Severity rests on only {losses} realised losses, which average {model.mean:.0%} with "
            f"a standard error of {100 * model.standard_error:.0f} points, and on its priors."
        ]
    return []


def _with_write_downs(
    model: SeverityModel, write_downs: pd.DataFrame, defaulted: float
) -> SeverityModel:
    """The chain has no move for a write-down, so its losses are loaded on the defaults'."""
    lost = float(write_downs["net_loss"].fillna(write_downs["defaulted"]).sum())
    if lost <= 0:
        return model
    load = min(lost / defaulted, _MOST_LOAD) if defaulted else 0.0
    said = f"{lost:,.0f} has been written off loans that have not defaulted"
    warnings = []
    if load * defaulted < 0.99 * lost:
        warnings.append(
            f"{said}, against defaults of {defaulted:,.0f}. Such losses are forecast as a share of "
            "defaults, of which there are too few for that, so the loss figures are too low."
        )
    elif load >= _MATERIAL_LOAD:
        warnings.append(f"{said}. That adds {100 * load:.0f} points to loss given default.")
    low, high = model.bounds
    return model.model_copy(
        update={
            "mean": model.mean + load,
            "bounds": (low + load, high + load),
            "write_down_load": load,
            "warnings": (*model.warnings, *warnings),
        }
    )
