import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skssm.model_selection import PanelTimeSeriesSplit


def long_table(seed=0):
    """Three shops with different spans and some days absent, in random order."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("2024-01-01", periods=40)
    spans = {"a": days, "b": days[10:], "c": days[:25]}
    table = pd.concat(pd.DataFrame({"shop": shop, "date": span}) for shop, span in spans.items())
    table["price"] = rng.normal(size=len(table))
    return table.sample(frac=0.9, random_state=seed).reset_index(drop=True)


def assert_same_folds(left, right):
    for one, other in zip(left, right, strict=True):
        assert_array_equal(one[0], other[0])
        assert_array_equal(one[1], other[1])


@settings(max_examples=25)
@given(
    seed=st.integers(0, 100),
    n_splits=st.integers(2, 4),
    size=st.integers(1, 6),
    gap=st.integers(0, 4),
    most=st.integers(1, 50),
)
def test_folds_are_spans_of_dates(seed, n_splits, size, gap, most):
    table = long_table(seed)
    dates = sorted(set(table["date"]))
    expected = []
    for start in range(len(dates) - n_splits * size, len(dates), size):
        spans = dates[: start - gap][-most:], dates[start : start + size]
        expected.append([np.flatnonzero(table["date"].isin(span)) for span in spans])
    cv = PanelTimeSeriesSplit(n_splits, test_size=size, gap=gap, max_train_size=most)
    assert_same_folds(cv.split(table), expected)


def test_one_sorted_series_splits_as_time_series_split_does():
    y = pd.Series(0.0, pd.period_range("2020-01", periods=31, freq="M"))
    assert_same_folds(PanelTimeSeriesSplit().split(None, y), TimeSeriesSplit().split(y))


@pytest.mark.parametrize(
    ("convert", "time"),
    [
        (lambda table: pl.DataFrame({"date": table["date"].to_numpy()}), "auto"),
        (lambda table: table.set_index("date"), "auto"),
        (lambda table: table.set_index(["shop", "date"]), "auto"),
        (lambda table: table.assign(date=table["date"].dt.strftime("%d %b %Y")), "date"),
        (lambda table: np.column_stack([table["price"], table["date"].dt.day_of_year]), 1),
        (lambda table: table.set_index(table["date"].dt.day_of_year), "index"),
    ],
)
def test_times_in_any_form_give_the_same_folds(convert, time):
    table = long_table()
    found = PanelTimeSeriesSplit(3, time=time).split(convert(table))
    assert_same_folds(found, PanelTimeSeriesSplit(3).split(table))


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_takes_it_and_can_be_saved(routing):
    X = long_table().set_index("date")[["price"]]
    cv = PanelTimeSeriesSplit(3, gap=2)
    with config_context(enable_metadata_routing=routing):
        search = GridSearchCV(Ridge(), {"alpha": [1e3, 1e-3]}, cv=cv).fit(X, 2 * X["price"])
    assert search.best_params_ == {"alpha": 1e-3}
    assert_same_folds(pickle.loads(pickle.dumps(search)).cv.split(X), cv.split(X))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_splits": 1}, "n_splits must be"),
        ({"gap": -1}, "gap must be"),
        ({"test_size": 0.2}, "test_size must be"),
        ({"max_train_size": 0}, "max_train_size must be"),
        ({"test_size": 8}, "distinct times"),
        ({"time": "day"}, "not a column"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        list(PanelTimeSeriesSplit(**options).split(long_table()))


def test_undated_rows_are_refused():
    with pytest.raises(ValueError, match="no times"):
        list(PanelTimeSeriesSplit().split(long_table().drop(columns="date")))
