import numpy as np
import pytest

from loanrisk_core import InputError
from loanrisk_core.portfolio import Exposures


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"pd": [0.1, 1.2]}, "row 2: pd 1.2 is not between 0 and 1"),
        ({"pd": [np.nan, 0.1]}, "row 1: pd nan"),
        ({"exposure": [5, -3]}, "row 2: exposure -3 "),
        ({"exposure": [5, np.inf]}, "row 2: exposure inf"),
        ({"exposure": []}, "no exposures"),
        ({"lgd": 45}, "lgd 45"),
        ({"rho": [0.1, 0.2, 0.3]}, "exposure has 2 values for 3 loans"),
        ({"lgd": [0.5, 0.9], "lgd_sd": 0.4}, "row 2: lgd_sd 0.4"),
        ({"weights": {"a": [0.5, 0.7], "b": 0.5}}, "row 2: the sum of the weights 1.2"),
    ],
)
def test_impossible_loans_are_refused_with_row_and_value(columns, message):
    with pytest.raises(InputError, match=message):
        Exposures(**{"exposure": [1, 2], "pd": 0.1} | columns)


def test_checked_values_cannot_change():
    amounts = np.array([1.0, 3.0])
    book = Exposures(amounts, 0.1)
    amounts[0] = -1
    assert book.hhi == 0.625
    with pytest.raises(ValueError, match="read-only"):
        book.exposure[0] = -1
