"""Looking up many names at once."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def among(
    names: "pd.Series[str] | pd.Index", others: "pd.Series[str] | pd.Index"
) -> NDArray[np.bool_]:
    """`names.isin(others)`, without pandas' slow boxing of each of `others`."""
    left, right = (pa.array(each.astype("str"), pa.large_string()) for each in (names, others))
    return np.asarray(pc.is_in(left, value_set=right, skip_nulls=True))
