import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from skssm._inputs import column_names, drop_columns, get_column, n_rows, row_times, take_rows

TABLE = pd.DataFrame(
    {"shop": ["a", "b", "a"], "day": pd.to_datetime(["2024-01-01"] * 2 + ["2024-01-02"]), "x": 1.5}
)
each_container = pytest.mark.parametrize(
    "X",
    [TABLE, pl.from_pandas(TABLE), pa.table(TABLE), TABLE.to_numpy(), TABLE.to_numpy().tolist()],
)


@each_container
@pytest.mark.parametrize(
    ("rows", "shops"),
    [([1, -1, 1], "bab"), ([False, True, True], "ba"), (slice(2), "ab")],
)
def test_take_rows(X, rows, shops):
    taken = take_rows(X, rows)
    assert type(taken) is type(X)
    assert n_rows(taken) == len(shops)
    assert "".join(get_column(taken, 0)) == shops


@each_container
def test_drop_columns(X):
    named = column_names(X) == ("shop", "day", "x")
    assert named != isinstance(X, list | np.ndarray)
    rest = drop_columns(X, ["shop" if named else 0, 1])
    assert_array_equal(get_column(rest, 0), [1.5] * 3)
    assert column_names(rest) == (("x",) if named else None)
    with pytest.raises(ValueError, match="'price' is not a column"):
        drop_columns(X, "price")


@each_container
def test_row_times_keep_repeats(X):
    assert list(row_times(X)) == list(TABLE["day"])
    assert row_times(drop_columns(X, 1)) is None


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pl.Series])
def test_take_rows_of_y(make):
    assert list(take_rows(make([5, 6, 7]), [2, 0])) == [7, 5]
