"""StateSpaceFeatures: its numbers, and every way in which a row could see its own value."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import local_level

from skssm import ArimaSS, DynamicGLM, StructuralTS
from skssm.datasets import load_air_passengers
from skssm.preprocessing import StateSpaceFeatures

CONTAINERS = {
    "dated index": lambda X: X,
    "date column": lambda X: X.reset_index(),
    "integer index": lambda X: X.reset_index(drop=True),
    "array": lambda X: X.to_numpy(),
    "polars": lambda X: pl.from_pandas(X.reset_index()),
    "undated polars": lambda X: pl.from_pandas(X),
}
MODELS = {
    "structural": lambda: StructuralTS(
        "linear",
        3,
        box_cox=0.5,
        fixed_params={"var_irregular": 1, "var_level": 1, "var_slope": 0.1, "var_seasonal_3": 0.1},
    ),
    "arima": lambda: ArimaSS((1, 1, 0), drift=True, fixed_params={"ar1": 0.5, "var_arima": 2}),
    "poisson": lambda: DynamicGLM("poisson", dynamic=None, fixed_params={"var_level": 0.05}),
}


def by_hand(y, horizon):
    mean, variance, surprise = pd.DataFrame(local_level.filtered(y)).shift(horizon).to_numpy().T
    return np.column_stack([mean, np.sqrt(variance + 0.5 * horizon + 1), mean, surprise])


def level_features(horizon=1, column=-1, **options):
    return StateSpaceFeatures(local_level.model(), column, horizon, **options)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("horizon", [1, 3, 45])
def test_training_and_later_rows_match_a_hand_written_filter(container, horizon):
    frame = local_level.series(60)
    frame.iloc[[0, 7, 8, 39, 44]] = np.nan
    X, expected = CONTAINERS[container](frame), by_hand(frame["y"], horizon)
    features = level_features(horizon)
    assert_allclose(features.fit_transform(X[:40]), expected[:40])
    for rows in (slice(40), slice(40, 60), slice(60), slice(40, 41), slice(10, 30), slice(25, 60)):
        assert_allclose(features.transform(X[rows]), expected[rows], err_msg=str(rows))


@settings(max_examples=40)
@given(
    name=st.sampled_from(sorted(MODELS)),
    horizon=st.integers(1, 4),
    row=st.integers(0, 35),
    start=st.sampled_from([0, 5]),
    refit=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_values_younger_than_the_horizon_change_nothing(name, horizon, row, start, refit, seed):
    """Wherever the row lies: before, in or after training, with the rows in any order."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(size=36), "y": 1.0 + rng.poisson(9, 36)})
    X.index = pd.date_range("2024-01-01", periods=36)
    young = np.arange(36) > row - horizon
    changed = X.assign(y=np.where(young, 1.0 + rng.poisson(30, 36), X["y"]))
    changed.loc[young & (rng.random(36) < 0.2), "y"] = np.nan
    order = rng.permutation(36)

    def features(data):
        training = (data if refit else X)[start:26]
        fitted = StateSpaceFeatures(MODELS[name](), "y", horizon).fit(training)
        return fitted.transform(data.iloc[order])[order.argsort()]

    before, after = features(X), features(changed)
    assert_allclose(after[: row + 1], before[: row + 1], rtol=1e-9, atol=1e-9)
    if row < 28:
        assert not np.allclose(after[-1], before[-1])


@pytest.mark.parametrize("container", ["array", "integer index"])
@pytest.mark.parametrize("edited", [slice(1, 2), slice(12, None)])
def test_an_edited_copy_of_undated_training_rows_is_not_taken_for_later_rows(container, edited):
    frame = local_level.series(40)
    features = level_features().fit(CONTAINERS[container](frame))
    frame.iloc[edited] += 100
    assert_allclose(features.transform(CONTAINERS[container](frame)), by_hand(frame["y"], 1))


@pytest.mark.parametrize("n_later", [1, 3, 60])
def test_later_counts_are_not_mistaken_for_training_rows(n_later):
    for seed in range(10):
        y = np.random.default_rng(seed).poisson(0.3, 60 + n_later).astype(float)
        features = level_features().fit(pd.DataFrame({"y": y[:60]}))
        later = features.transform(pd.DataFrame({"y": y[60:]}))
        assert_allclose(later, by_hand(y, 1)[60:], atol=1e-12)


@pytest.mark.filterwarnings("error")
def test_rows_whose_index_precedes_training_see_none_of_it():
    X = local_level.series(40).reset_index(drop=True)
    assert_allclose(level_features().fit(X[10:]).transform(X[:10]), by_hand(X["y"], 1)[:10])


def test_the_horizon_counts_time_and_not_rows():
    X = local_level.series(50)
    absent = [10, 11, 30, 31, 32, 40]
    holed = X.drop(X.index[absent])
    X.iloc[absent] = np.nan
    expected = np.delete(by_hand(X["y"], 2), absent, axis=0)
    assert_allclose(level_features(2).fit(holed[:28]).transform(holed[28:]), expected[28:])


def test_rows_whose_values_are_not_known_yet_get_the_forecast():
    X = load_air_passengers().astype(float)
    features = StateSpaceFeatures(StructuralTS("linear", 12, box_cox=0), "passengers").fit(X[:132])
    found = features.set_output(transform="pandas").transform(X[132:] * np.nan)
    mean, std = features.estimator_.predict(X[132:][[]], return_std=True)
    assert_allclose(found["passengers_forecast"], mean)
    assert_allclose(found["passengers_forecast_std"], std)
    assert_allclose(found["passengers_level"] + found["passengers_seasonal_12"], np.log(mean))


def test_counts_with_an_exposure_match_predict_rolling():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"size": rng.uniform(1, 5, 40)})
    X["y"] = rng.poisson(4 * X["size"])
    model = DynamicGLM("poisson", exposure="size", fixed_params={"var_level": 0.02})
    features = StateSpaceFeatures(model, "y", 2).fit(X[:30])
    expected = features.estimator_.predict_rolling(X[30:][["size"]], X["y"][30:], 2, True)
    assert_allclose(features.transform(X[30:])[:, :2].T, expected, rtol=1e-6)


def test_a_regressor_that_turns_on_later_does_not_reveal_a_rows_own_gap():
    X = local_level.series(40).assign(flag=np.arange(40) == 35)
    features = level_features(column="y").fit(X[:30])
    with pytest.warns(UserWarning, match="flag"):
        seen = features.transform(X[30:])
        gap = features.transform(X[30:].assign(y=X["y"].mask(X["flag"])))
    assert_array_equal(seen[:6], gap[:6])


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("interleaved", [True, False])
def test_each_group_has_its_own_series(dated, interleaved):
    frames = {shop: local_level.series(30, seed) for seed, shop in enumerate("ab")}
    long = pd.concat(frames, names=["shop", "day"]).reset_index()
    expected = np.vstack([by_hand(frame["y"], 2) for frame in frames.values()])
    long = long.sort_values("day", kind="stable") if interleaved else long
    later = long["day"] > "2024-01-20"
    long = long if dated else long.drop(columns="day")
    features = level_features(2, "y", group="shop").fit(long[~later])
    for rows in (long[~later], long[later], long):
        assert_allclose(features.transform(rows), expected[rows.index])


def test_failed_and_new_groups_get_nan_and_a_warning():
    good = local_level.series(20).assign(shop="a")
    X = pd.concat([good, good.assign(shop="b", y=np.nan)])
    with pytest.warns(UserWarning, match="could not be fitted.*'b'"):
        features = level_features(column="y", group="shop").fit(X)
    with pytest.warns(UserWarning, match="2 group"):
        found = features.transform(pd.concat([X, good.assign(shop="c")]))
    assert_allclose(found[:20], by_hand(good["y"], 1))
    assert np.isnan(found[20:]).all()
    with pytest.raises(ValueError, match="No group could be fitted"):
        features.fit(X[20:])
    assert list(features.estimators_) == ["a"]


def test_names_containers_and_smoothed_features():
    X = local_level.series(30)
    names = ["y_forecast", "y_forecast_std", "y_level", "y_surprise"]
    assert level_features().set_output(transform="polars").fit_transform(X).columns == names
    features = level_features(smoothed=True).set_output(transform="pandas")
    found = features.fit_transform(X)
    assert list(found) == [*names, "y_smoothed_level"]
    assert found.index.equals(X.index)
    assert_allclose(found["y_smoothed_level"], features.estimator_.decompose()["level"])


def test_cross_validation_of_a_pipeline_matches_a_loop():
    X, folds = local_level.series(80), TimeSeriesSplit(3, gap=2)
    features = make_column_transformer((level_features(), ["y"]))
    pipeline = make_pipeline(features, FunctionTransformer(np.nan_to_num), Ridge())
    y, expected = X["y"].to_numpy(), []
    for train, test in folds.split(X):
        known = np.where(np.isin(np.arange(80), np.r_[train, test]), y, np.nan)
        table = np.nan_to_num(by_hand(known, 1))
        expected.append(Ridge().fit(table[train], y[train]).score(table[test], y[test]))
    assert_allclose(cross_val_score(pipeline, X, y, cv=folds), expected)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"horizon": 0}, ValueError, "horizon"),
        ({"column": "z"}, ValueError, "'z' is not a column"),
        ({"group": "y"}, ValueError, "column and group"),
        ({"smoothed": "no"}, TypeError, "smoothed"),
        ({"estimator": Ridge()}, TypeError, "estimator must be"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        level_features().set_params(**options).fit(local_level.series(20))


def test_bad_rows():
    X = local_level.series(20)
    features = level_features().fit(X)
    with pytest.raises(ValueError, match="infinity: column 'y' of X at row 0"):
        features.transform(X * np.inf)
    with pytest.raises(ValueError, match="repeated"):
        features.transform(X.iloc[[3, 3]])
