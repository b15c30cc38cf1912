import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from support.daily_sales import daily_sales

from skssm import DynamicGLM, StateSpaceRegressor, StructuralTS
from skssm.components import Trend
from skssm.metrics import ForecastScorer, crps

X, y = daily_sales()
TRAIN, TEST = slice(70), slice(73, None)
METRICS = [
    "neg_mean_absolute_error",
    "neg_root_mean_squared_error",
    "neg_mase",
    "neg_crps",
    "log_score",
    "neg_coverage_error",
]


@pytest.fixture(scope="module")
def model():
    return StructuralTS(seasonal=7).fit(X[TRAIN], y[TRAIN])


def by_hand(actual, mean, std, train):
    errors = np.asarray(actual) - mean
    inside = np.abs(errors) <= stats.norm.ppf(0.75) * std
    values = [
        -np.abs(errors).mean(),
        -np.sqrt(np.mean(errors**2)),
        -np.abs(errors).mean() / train.asfreq("D").diff(7).abs().mean(),
        -crps(actual, mean, std),
        stats.norm.logpdf(errors, scale=std).mean(),
        -abs(inside.mean() - 0.5),
    ]
    return dict(zip(METRICS, values, strict=True))


def scorers(**options):
    return {name: ForecastScorer(name, period=7, coverage=0.5, **options) for name in METRICS}


def scores(estimator, X, y, **options):
    return {name: scorer(estimator, X, y) for name, scorer in scorers(**options).items()}


def test_forecasts_are_scored_at_their_dates(model):
    expected = by_hand(y[TEST], *model.predict(X[TEST], return_std=True), y[TRAIN])
    assert scores(model, X[TEST], y[TEST]) == pytest.approx(expected)


@pytest.mark.parametrize("horizon", [1, 3])
def test_rolling_scores_match_a_loop_of_refits_with_fixed_parameters(model, horizon):
    fixed, found = StructuralTS(seasonal=7, fixed_params=model.params_), []
    for row in range(70, 80):
        known = slice(row - horizon + 1)
        found.append(fixed.fit(X[known], y[known]).predict(X[row : row + 1], return_std=True))
    expected = by_hand(y[70:80], *np.hstack(found), y[TRAIN])
    assert scores(model, X[70:80], y[70:80], horizon=horizon) == pytest.approx(expected)
    assert model.forecast(X=X[70:71].reset_index(drop=True)).index[0] == X.index[70]


@pytest.mark.parametrize("horizon", [None, 1])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_gaps_are_skipped_and_may_lack_regressors(family, horizon):
    model = DynamicGLM(family, dynamic=None).fit(X[TRAIN].to_numpy(), y[TRAIN].to_numpy())
    dated = clone(model).fit(X[TRAIN], y[TRAIN])
    new_X, new_y, kept = X[70:76].to_numpy(copy=True), y[70:76].to_numpy(copy=True), [71, 72, 75]
    new_X[0], new_y[[0, 3, 4]] = np.nan, np.nan
    expected = scores(dated, X.iloc[kept], y.iloc[kept], horizon=horizon)
    assert scores(model, new_X, new_y, horizon=horizon) == pytest.approx(expected)


@pytest.mark.parametrize("horizon", [None, 1])
def test_nested_pipelines_and_searches_use_the_dates_of_y(model, horizon):
    inner = Pipeline([("skip", "passthrough"), ("scale", StandardScaler()), ("model", model)])
    search = GridSearchCV(inner, {"model__seasonal": [7]}, cv=TimeSeriesSplit(2))
    outer = make_pipeline(make_pipeline(StandardScaler()), search).fit(X[TRAIN], y[TRAIN])
    expected = scores(model, X[TEST], y[TEST], horizon=horizon)
    assert scores(outer, X[TEST], y[TEST], horizon=horizon) == pytest.approx(expected, rel=1e-4)


def test_dates_that_reach_the_model_from_neither_side_are_reported():
    pipeline = make_pipeline(StandardScaler(), StructuralTS()).fit(X[TRAIN], y[TRAIN].to_numpy())
    with pytest.warns(UserWarning, match="drops the dates"):
        ForecastScorer("neg_crps")(pipeline, X[TEST], y[TEST].to_numpy())


@pytest.mark.parametrize("power", [0, 0.5, -2.5])
def test_mase_is_scaled_by_all_rows_seen_on_the_original_scale(power):
    train = y[TRAIN].drop(y.index[[20, 21, 65]])
    model = StructuralTS(box_cox=power).fit(None, train[:50]).partial_fit(None, train[50:])
    error = np.abs(y[TEST] - model.predict(X[TEST][[]])).mean()
    found = ForecastScorer("neg_mase", period=7)(model, None, y[TEST])
    assert found == pytest.approx(-error / train.asfreq("D").diff(7).abs().mean())


def test_log_score_of_a_log_model_is_lognormal():
    logged = StructuralTS().fit(None, np.log(y[TRAIN]))
    mean, std = logged.predict(X[TEST][[]], return_std=True)
    found = ForecastScorer("log_score")(StructuralTS(box_cox=0).fit(None, y[TRAIN]), None, y[TEST])
    assert found == pytest.approx(stats.lognorm.logpdf(y[TEST], std, scale=np.exp(mean)).mean())


def test_counts_are_scored_by_their_own_distribution():
    counts = np.random.default_rng(0).poisson(1.5, 45)
    model = DynamicGLM("poisson", trend="constant").fit(None, counts[:40])
    # The log rate's posterior, on a grid, and the probabilities that it gives each count.
    rates = counts[:40].mean() * np.exp(np.linspace(-8, 8, 401) / np.sqrt(counts[:40].sum()))
    weights, support = stats.norm.pdf(np.linspace(-8, 8, 401)), np.arange(40)
    pmf = stats.poisson.pmf(support[:, None], rates) @ weights / weights.sum()
    ranked = ((pmf.cumsum() - (support >= counts[40:, None])) ** 2).sum(axis=1).mean()
    found = scores(model, None, counts[40:])
    assert found["log_score"] == pytest.approx(np.log(pmf[counts[40:]]).mean())
    assert found["neg_crps"] == pytest.approx(-ranked)


def test_many_series_each_have_their_own_scale():
    both = np.column_stack([y, 1000 * y[::-1]])
    both[80, 0] = np.nan
    model = StateSpaceRegressor([Trend()]).fit(None, both[:70])
    errors = np.abs(both[70:] - model.predict(np.ones((20, 1))))
    expected = np.nanmean(errors / np.abs(np.diff(both[:70], axis=0)).mean(axis=0))
    assert ForecastScorer("neg_mase")(model, None, both[70:]) == pytest.approx(-expected)


@pytest.mark.parametrize("routing", [False, True])
def test_a_dict_of_scorers_validates_and_searches(routing):
    cv, estimator = TimeSeriesSplit(2, test_size=10, gap=3), StructuralTS(seasonal=7)
    scoring = pickle.loads(pickle.dumps(scorers()))
    with config_context(enable_metadata_routing=routing):
        found = cross_validate(estimator, X, y, cv=cv, scoring=scoring, error_score="raise")
        grid = {"seasonal": [None, 7]}
        search = GridSearchCV(estimator, grid, cv=cv, scoring=scoring, refit="neg_crps").fit(X, y)
    assert search.best_params_ == {"seasonal": 7}
    for fold, (train, test) in enumerate(cv.split(X)):
        model = clone(estimator).fit(X.iloc[train], y.iloc[train])
        expected = by_hand(y.iloc[test], *model.predict(X.iloc[test], True), y.iloc[train])
        assert {name: found[f"test_{name}"][fold] for name in METRICS} == pytest.approx(expected)


def test_weights_choose_rows(model):
    scorer, weights = ForecastScorer("neg_crps"), np.arange(17) < 5
    expected = scorer(model, X[73:78], y[73:78])
    assert scorer(model, X[TEST], y[TEST], sample_weight=weights) == pytest.approx(expected)


def test_other_regressors_get_point_metrics_only():
    ridge = Ridge().fit(X, y)
    found = ForecastScorer("neg_mean_absolute_error")(ridge, X, y)
    assert found == pytest.approx(-np.abs(y - ridge.predict(X)).mean())
    with pytest.raises(TypeError, match=r"TransformedTargetRegressor.*box_cox"):
        ForecastScorer("neg_crps")(TransformedTargetRegressor(StructuralTS()).fit(X, y), X, y)


def test_bad_input_is_named(model):
    for options in ({"metric": "mase"}, {"horizon": 0}, {"period": 1.5}, {"coverage": 95}):
        with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
            ForecastScorer(**{"metric": "neg_mase", **options})
    with pytest.raises(NotFittedError):
        ForecastScorer("neg_crps")(StructuralTS(), X, y)
    with pytest.raises(ValueError, match="no observed value"):
        ForecastScorer("neg_crps")(model, X[TEST], y[TEST] * np.nan)
    with pytest.raises(ValueError, match="no change between rows 100 apart"):
        ForecastScorer("neg_mase", period=100)(model, X[TEST], y[TEST])
    with pytest.raises(ValueError, match="too early"):
        ForecastScorer("neg_crps", horizon=1)(model, X, y)
