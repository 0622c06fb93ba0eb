"""A design matrix that is never built: each row is a loan's columns, a cell's, and its own."""

import mmap
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..._base import lanes
from ..._base.arrays import Floats, Indices
from ..._base.compiled import aligned
from ..validation._score_histogram import BINS, BINS_PER_UNIT, Tally
from . import _fold_kernels, _kernels

Roles = NDArray[np.uint8]
"""For each kind of row, whether it is `SKIPPED`, a `NON_EVENT` or an `EVENT`."""

_ALIGNMENT = 64


class Sums(NamedTuple):
    """The log loss summed over rows, and its derivatives. They add across designs."""

    loss: float
    gradient: Floats
    hessian: Floats
    """Empty unless it was asked for."""


@dataclass(frozen=True, eq=False)
class Design:
    """Rows grouped by loan. The columns are numbers, cell values, row values and levels.

    The odds of a row are the product of a factor for its loan and one for its cell, and the
    derivatives are sums by loan and by cell. So a pass costs a few operations a row, whatever
    the number of columns.
    """

    starts: NDArray[np.uint64]
    """[loan + 1]: where each loan's rows start."""
    numbers: Floats
    """[loan, column]. The first column is all ones."""
    levels: NDArray[np.uint16]
    """[loan, categorical regressor]: the column that is one, increasing from left to right."""
    cells: NDArray[np.uint32]
    """[row]"""
    cell_values: Floats
    """[cell, column]"""
    row_values: Floats
    """[row, column]"""
    kinds: NDArray[np.uint16]
    """[row]: its index in `Roles`, so that one design serves every move and fold."""
    weights: Floats
    """[row], or empty where all are one."""
    width: int
    """The number of columns."""
    cell_months: NDArray[np.uint32] = field(default_factory=lambda: np.zeros(0, np.uint32))
    """[cell]: its place in a time effect."""
    _mapped: mmap.mmap | None = None

    @classmethod
    def of_matrix(cls, matrix: Floats) -> Self:
        """A plain matrix, as loans of one row each."""
        rows, columns = matrix.shape
        return cls(
            starts=np.arange(rows + 1, dtype=np.uint64),
            numbers=np.ascontiguousarray(np.column_stack([np.ones(rows), matrix])),
            levels=np.zeros((rows, 0), np.uint16),
            cells=np.zeros(rows, np.uint32),
            cell_values=np.zeros((1, 0)),
            row_values=np.zeros((rows, 0)),
            kinds=np.zeros(rows, np.uint16),
            weights=np.zeros(0),
            width=columns + 1,
        )

    def sums(self, coefficients: Floats, roles: Roles, curved: bool) -> Sums:
        """The log loss at `coefficients`, with its Hessian if `curved`.

        Any coefficients past the columns' are a time effect, with one for each month.
        """
        by_cell, by_row = self._blocks
        coefficients, effect = coefficients[: self.width], coefficients[self.width :]
        cell_terms = self.cell_values @ coefficients[by_cell]
        if effect.size:
            cell_terms += effect[self.cell_months]
        cell_odds = np.exp(cell_terms.clip(-_kernels.LARGEST_TERM, _kernels.LARGEST_TERM))
        gradient, cell_residuals = np.zeros(self.width), np.zeros(len(cell_terms))
        hessian = np.zeros((self.width * curved, self.width))
        cell_curvatures = np.zeros((len(cell_terms) * curved, 1 + self.row_values.shape[1]))
        month_cross = np.zeros((effect.size * curved, self.width))
        with self._in_memory():
            loss = _kernels.add_sums(
                *(self.starts, self.numbers, self.levels, self.cells, self.cell_values),
                *(self.row_values, self.kinds, self.weights, roles, coefficients),
                *(cell_terms, cell_odds, gradient, cell_residuals, hessian, cell_curvatures),
                *(self.cell_months, month_cross),
            )
        gradient[by_cell] = cell_residuals @ self.cell_values
        if curved:
            scaled = self.cell_values * np.sqrt(cell_curvatures[:, :1])
            hessian[by_cell, by_cell] = scaled.T @ scaled
            hessian[by_row, by_cell] = cell_curvatures[:, 1:].T @ self.cell_values
            varying = slice(by_cell.start, by_row.stop)
            hessian[varying, : by_cell.start] = hessian[: by_cell.start, varying].T
            hessian = np.tril(hessian) + np.tril(hessian, -1).T
        if effect.size:
            cells = np.arange(len(cell_terms))
            shape = effect.size, len(cells)
            by_month = csr_array((np.ones(len(cells)), (self.cell_months, cells)), shape)
            gradient = np.append(gradient, np.asarray(by_month @ cell_residuals))
            if curved:
                month_cross[:, by_cell] = np.asarray(
                    by_month @ (self.cell_values * cell_curvatures[:, :1])
                )
                month_cross[:, by_row] = by_month @ cell_curvatures[:, 1:]
                own = np.diag(month_cross[:, 0])
                hessian = np.block([[hessian, month_cross.T], [month_cross, own]])
        return Sums(loss, gradient, hessian)

    def slopes(self, models: Sequence[tuple[Floats, Roles]]) -> list[Sums]:
        """`sums` without the Hessian, for several models in about the time of one.

        Each is its coefficients and its roles. There are no weights and no time effect.
        """
        if len(models) > lanes.WIDTH:
            return self.slopes(models[: lanes.WIDTH]) + self.slopes(models[lanes.WIDTH :])
        by_cell, by_row = self._blocks
        coefficients, gradient = aligned(2, self.width, lanes.WIDTH)
        cell_terms, cell_odds, cell_residuals = aligned(3, len(self.cell_values), lanes.WIDTH)
        counted, events = aligned(2, len(models[0][1]), lanes.WIDTH)
        losses = aligned(2, lanes.WIDTH)
        for lane, (own, roles) in enumerate(models):
            coefficients[:, lane] = own
            counted[:, lane], events[:, lane] = roles != _kernels.SKIPPED, roles == _kernels.EVENT
        np.matmul(self.cell_values, coefficients[by_cell], out=cell_terms)
        if not self.row_values.shape[1]:
            largest = _kernels.LARGEST_TERM
            np.exp(cell_terms.clip(-largest, largest, out=cell_terms), out=cell_odds)
        with self._in_memory():
            _fold_kernels.add_slopes(
                *(self.starts, self.numbers, self.levels, self.cells, self.row_values, self.kinds),
                *(counted, events, coefficients, cell_terms, cell_odds, coefficients[by_row]),
                *(losses, gradient, cell_residuals, gradient[by_row]),
            )
        gradient[by_cell] = self.cell_values.T @ cell_residuals
        flat = np.zeros((0, self.width))
        return [Sums(losses[0, lane], gradient[:, lane], flat) for lane in range(len(models))]

    def tallies(self, path: Floats, roles: Roles) -> list[Tally]:
        """The scores of each of `path`'s [model, column] coefficients, in one pass."""
        by_cell, by_row = self._blocks
        coefficients, bins = np.ascontiguousarray(path.T), np.zeros((BINS, len(path), 3))
        with self._in_memory():
            first, stop = _fold_kernels.add_histograms(
                *(self.starts, self.numbers, self.levels, self.cells, self.row_values, self.kinds),
                *(roles, coefficients, self.cell_values @ coefficients[by_cell]),
                *(coefficients[by_row], np.zeros(len(path))),
                bins_per_unit=float(BINS_PER_UNIT),
                bins=bins,
            )
        filled = bins[first:stop].transpose(1, 2, 0).copy()
        return [Tally(each[:2], each[2], first) for each in filled]

    def log_odds(self, coefficients: Floats, roles: Roles) -> tuple[Indices, Floats]:
        """The rows that are not skipped, and their log-odds."""
        by_cell, by_row = self._blocks
        cell_terms = self.cell_values @ coefficients[by_cell]
        log_odds, rows = np.empty(len(self.cells)), np.empty(len(self.cells), np.intp)
        with self._in_memory():
            count = _kernels.fill_log_odds(
                *(self.starts, self.numbers, self.levels, self.cells, self.row_values, self.kinds),
                *(roles, coefficients, cell_terms, coefficients[by_row], log_odds, rows),
            )
        return rows[:count], log_odds[:count]

    def roles_of(self, rows: Indices | slice, roles: Roles) -> Roles:
        with self._in_memory():
            return roles.take(self.kinds[rows])

    def places(self, rows: Indices) -> tuple[Indices, Indices]:
        """The loan and the cell of each of these rows."""
        with self._in_memory():
            lengths = np.diff(self.starts).astype(np.intp)
            loans = np.repeat(np.arange(len(lengths)), lengths)
            return loans[rows], self.cells[rows].astype(np.intp)

    def matrix(self, rows: Indices) -> Floats:
        """These rows written out in full, as [row, column]."""
        by_cell, by_row = self._blocks
        loans, cells = self.places(rows)
        matrix = np.zeros((len(rows), self.width))
        with self._in_memory():
            matrix[:, : by_cell.start] = self.numbers[loans]
            matrix[:, by_cell] = self.cell_values[cells]
            matrix[:, by_row] = self.row_values[rows]
            matrix[np.arange(len(rows))[:, None], self.levels[loans]] = 1
        return matrix

    def on_disk(self) -> Self:
        """The same design in a temporary file, of which memory holds only what is being read."""
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays = {name: a for name, a in arrays.items() if isinstance(a, np.ndarray) and a.size}
        offsets = {}
        with tempfile.TemporaryFile() as file:
            for name, array in arrays.items():
                offsets[name] = file.seek(-file.tell() % _ALIGNMENT, 1)
                file.write(array.data)
            file.flush()
            # A private mapping is writable, so the kernels need no second, read-only, signature.
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        views = {
            name: np.frombuffer(mapped, array.dtype, array.size, offsets[name]).reshape(array.shape)
            for name, array in arrays.items()
        }
        return replace(self, _mapped=mapped, **views)  # type: ignore[arg-type]

    @property
    def _blocks(self) -> tuple[slice, slice]:
        """Where the cell values and the row values lie among the columns."""
        first = self.numbers.shape[1]
        second = first + self.cell_values.shape[1]
        return slice(first, second), slice(second, second + self.row_values.shape[1])

    @contextmanager
    def _in_memory(self) -> Iterator[None]:
        yield
        if self._mapped is not None and hasattr(mmap, "MADV_DONTNEED"):
            self._mapped.madvise(mmap.MADV_DONTNEED)


def total(parts: list[Sums]) -> Sums:
    """Added in order, so that the result does not depend on who worked out which part."""
    loss, gradient, hessian = parts[0]
    for part in parts[1:]:
        loss, gradient, hessian = loss + part.loss, gradient + part.gradient, hessian + part.hessian
    return Sums(loss, gradient, hessian)
