"""Threads add a table's rows in any order, so a figure that order cannot move is safe from them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from loanrisk_core import synthetic
from loanrisk_core._base.views import VintageFiles
from loanrisk_core._markov.segments import sums_by
from loanrisk_core.pool._rivals import Rivals


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """A book, and the same with its months stored in another order."""
    history = synthetic.Book("consumer", loans=1500).history(tmp_path_factory.mktemp("book"))
    vintages = {}
    for year, files in history.vintages.items():
        months = pq.read_table(files.loan_months)
        path = tmp_path_factory.mktemp("shuffled") / "loan_months.parquet"
        pq.write_table(months.take(np.random.default_rng(0).permutation(len(months))), path)
        vintages[year] = VintageFiles(files.loans, path)
    return history, replace(history, vintages=vintages)


def test_the_rivals_forecasts_are_the_same_to_the_last_bit(both):
    one, other = map(Rivals.of, both)
    assert len(one.rates) > 12
    pd.testing.assert_frame_equal(one.rates, other.rates, check_exact=True)
    assert one._severity(both[0].as_of) == other._severity(both[0].as_of) > 0


@pytest.mark.parametrize("groups", [3, 50])
def test_a_segments_sum_is_of_its_own_loans_even_beside_one_without_a_figure(groups):
    codes, values = np.arange(200) % groups, np.random.default_rng(0).random((2, 4, 200))
    expected = np.stack([values[..., codes == each].sum(axis=-1) for each in range(groups)], -1)
    np.testing.assert_allclose(sums_by(codes, groups, values), expected)
    values[0, 0, 1] = expected[0, 0, 1] = np.nan
    np.testing.assert_allclose(sums_by(codes, groups, values), expected)
