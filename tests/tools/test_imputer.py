"""KalmanImputer against kriging and a hand-written filter."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import local_level

from skssm import DynamicGLM, StructuralTS
from skssm.preprocessing import KalmanImputer

GAPS = [0, 5, 6, 20, 33, 39]


def gappy(seed=0):
    X = local_level.series(40, seed)
    X.iloc[GAPS] = np.nan
    return X


def kriged(y):
    y = np.array(y)
    seen, cov = ~np.isnan(y), local_level.covariance(len(y))
    precision = np.linalg.inv(cov[np.ix_(seen, seen)])
    mean = (precision @ y[seen]).sum() / precision.sum()
    y[~seen] = mean + cov[np.ix_(~seen, seen)] @ precision @ (y[seen] - mean)
    return y


def test_each_column_is_kriged_and_the_input_is_left_alone():
    X = gappy().assign(z=gappy(1)["y"].shift(2))
    before = X.copy()
    filled = KalmanImputer(local_level.model()).fit_transform(X)
    assert_allclose(filled.T, [kriged(X["y"]), kriged(X["z"])])
    assert_array_equal(filled[X.notna()], X.to_numpy()[X.notna()])
    pd.testing.assert_frame_equal(X, before)


@pytest.mark.parametrize("convert", [pd.DataFrame, np.asarray])
def test_later_rows_continue_the_training_rows(convert):
    X, y = convert(gappy()), gappy()["y"].to_numpy()
    imputer = KalmanImputer(local_level.model()).fit(X[:33])
    assert_allclose(imputer.transform(X[33:])[:, 0], kriged(y)[33:])
    causal = np.where(np.isnan(y), local_level.filtered(y)[:, 0], y)
    imputer.set_params(kind="filtered")
    assert_allclose(imputer.transform(X[33:])[:, 0], causal[33:])
    assert_allclose(imputer.transform(X[:33])[:, 0], causal[:33])


def test_a_masked_training_value_is_not_recalled():
    imputer = KalmanImputer(local_level.model()).fit(local_level.series(40).to_numpy())
    assert_allclose(imputer.transform(gappy().to_numpy())[:, 0], kriged(gappy()["y"]))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_a_time_column_orders_the_rows_and_is_kept(convert, output):
    X = gappy().rename_axis("day").reset_index()[["y", "day"]].drop(20)[::-1]
    filled = (
        KalmanImputer(local_level.model()).set_output(transform=output).fit_transform(convert(X))
    )
    assert_allclose(filled["y"], kriged(gappy()["y"])[X.index])
    assert_array_equal(filled["day"].to_numpy(), X["day"].to_numpy())


def test_an_array_with_integer_times():
    X = np.column_stack([gappy()["y"], np.arange(40)])[::-1]
    filled = KalmanImputer(local_level.model().set_params(time=1)).fit_transform(X)
    assert_allclose(filled[::-1].T, [kriged(gappy()["y"]), np.arange(40)])


def test_gaps_are_filled_on_the_original_scale():
    logs = KalmanImputer(local_level.model().set_params(box_cox=0))
    assert_allclose(np.log(logs.fit_transform(np.exp(gappy()))[:, 0]), kriged(gappy()["y"]))
    counts = KalmanImputer(DynamicGLM("poisson", trend="constant"))
    assert_allclose(counts.fit_transform([[1], [4], [np.nan], [0], [5]])[2], 2.5)


def test_a_season_that_was_never_seen_stays_a_gap():
    X = local_level.series(40)
    X.iloc[::4] = X.iloc[5] = np.nan
    with pytest.warns(UserWarning, match="unidentified"):
        filled = KalmanImputer(StructuralTS(seasonal=4)).fit_transform(X)
    assert_array_equal(np.flatnonzero(np.isnan(filled)), np.arange(0, 40, 4))


def test_errors_name_their_cause():
    with pytest.raises(ValueError, match="column 'z'"):
        KalmanImputer().fit(gappy().assign(z=np.nan))
    with pytest.raises(ValueError, match="kind must be"):
        KalmanImputer(kind="causal").fit(gappy())
