"""The compiled loops of cross-validation, each for many models in one pass over a `Design`."""

import numpy as np
from numpy.typing import NDArray

from ..._base import lanes
from ..._base.arrays import Floats
from ..._base.compiled import kernel, step
from ._kernels import EVENT, LARGEST_TERM, SKIPPED


@kernel
def add_slopes(
    starts: NDArray[np.uint64],
    numbers: Floats,
    levels: NDArray[np.uint16],
    cells: NDArray[np.uint32],
    row_values: Floats,
    kinds: NDArray[np.uint16],
    counted: Floats,
    events: Floats,
    coefficients: Floats,
    cell_terms: Floats,
    cell_odds: Floats,
    row_slopes: Floats,
    losses: Floats,
    gradient: Floats,
    cell_residuals: Floats,
    row_gradient: Floats,
) -> None:
    """Add up the log loss and its gradient, for a model in each lane.

    From `counted` on, an array's last axis is the lane. It and `events` are by kind of row, and are
    one or zero. The sums go in the first of the two rows of `losses`.
    """
    # A row loses log(1 + odds), less its log-odds if it is an event. The logarithms are put off.
    product, gained = lanes.spread(1.0), lanes.spread(0.0)
    for loan in range(numbers.shape[0]):
        loan_term = loan_residual = lanes.spread(0.0)
        for j in range(numbers.shape[1]):
            loan_term += numbers[loan, j] * lanes.load(coefficients, j)
        for j in range(levels.shape[1]):
            loan_term += lanes.load(coefficients, levels[loan, j])
        loan_odds = lanes.exp(lanes.within(loan_term, LARGEST_TERM))
        for row in range(starts[loan], starts[loan + 1]):
            cell, event = cells[row], lanes.load(events, kinds[row])
            if row_values.shape[1]:
                term = loan_term + lanes.load(cell_terms, cell)
                for j in range(row_values.shape[1]):
                    term += row_values[row, j] * lanes.load(row_slopes, j)
                term = lanes.within(term, LARGEST_TERM)
                odds = lanes.exp(term)
            else:
                term = lanes.within(loan_term, LARGEST_TERM) + lanes.load(cell_terms, cell)
                odds = loan_odds * lanes.load(cell_odds, cell)
            odds *= lanes.load(counted, kinds[row])
            residual = odds / (1.0 + odds) - event
            product *= 1.0 + odds
            gained += event * term
            if lanes.any_above(product, 1e100):
                product = _add_logarithms(losses, product)
            loan_residual += residual
            _add(cell_residuals, cell, residual)
            for j in range(row_values.shape[1]):
                _add(row_gradient, j, residual * row_values[row, j])
        for j in range(numbers.shape[1]):
            _add(gradient, j, loan_residual * numbers[loan, j])
        for j in range(levels.shape[1]):
            _add(gradient, levels[loan, j], loan_residual)
    _add_logarithms(losses, product)
    lanes.store(losses, 0, lanes.load(losses, 0) - gained)


@step
def _add(table: Floats, row: int, value: lanes.Lanes) -> None:
    lanes.store(table, row, lanes.load(table, row) + value)


@step
def _add_logarithms(losses: Floats, product: lanes.Lanes) -> lanes.Lanes:
    lanes.store(losses, 1, product)
    for lane in range(lanes.WIDTH):
        losses[0, lane] += np.log(losses[1, lane])
    return lanes.spread(1.0)


@kernel
def add_histograms(
    starts: NDArray[np.uint64],
    numbers: Floats,
    levels: NDArray[np.uint16],
    cells: NDArray[np.uint32],
    row_values: Floats,
    kinds: NDArray[np.uint16],
    roles: NDArray[np.uint8],
    coefficients: Floats,
    cell_terms: Floats,
    row_slopes: Floats,
    loan_terms: Floats,
    bins_per_unit: float,
    bins: Floats,
) -> tuple[int, int]:
    """Count rows by their log-odds under each model, and return the range of bins that has any.

    From `coefficients` to the working `loan_terms`, an array's last axis is the model. `bins` is
    [bin, model, 3], with zero log-odds in the middle: non-events, events and summed log-odds.
    """
    count, models = bins.shape[0], bins.shape[1]
    lowest, highest = count, 0
    for loan in range(numbers.shape[0]):
        known = False
        for row in range(starts[loan], starts[loan + 1]):
            role = roles[kinds[row]]
            if role == SKIPPED:
                continue
            if not known:
                _fill_loan_terms(numbers[loan], levels[loan], coefficients, loan_terms)
                known = True
            cell, outcome = cells[row], np.uintp(role == EVENT)
            for model in range(models):
                term = loan_terms[model] + cell_terms[cell, model]
                for j in range(row_values.shape[1]):
                    term += row_values[row, j] * row_slopes[j, model]
                at = min(max(int(term * bins_per_unit + count // 2), 0), count - 1)
                bins[at, model, outcome] += 1
                bins[at, model, 2] += term
                lowest, highest = min(lowest, at), max(highest, at)
    return min(lowest, highest), highest + 1


@step
def _fill_loan_terms(
    numbers: Floats, levels: NDArray[np.uint16], coefficients: Floats, terms: Floats
) -> None:
    for model in range(len(terms)):
        terms[model] = 0.0
    for j in range(len(numbers)):
        for model in range(len(terms)):
            terms[model] += numbers[j] * coefficients[j, model]
    for j in range(len(levels)):
        for model in range(len(terms)):
            terms[model] += coefficients[levels[j], model]
