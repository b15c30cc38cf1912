import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from skssm.metrics import coverage, crps, log_score, mean_absolute_scaled_error


def test_mase_by_hand():
    # The training changes over two steps are 3, 4 and, across gaps, none.
    train = [1, 2, 4, 6, np.nan, np.nan, 5]
    found = mean_absolute_scaled_error([7, np.nan, 9], [8, np.nan, 3], y_train=train, period=2)
    assert found == pytest.approx((1 + 6) / 2 / 3.5)


def test_mase_lags_dated_training_rows_by_time():
    train = pd.Series(np.arange(20.0) ** 2, pd.date_range("2024-01-01", periods=20))
    train = train.drop(train.index[[4, 11]])
    scale = train.asfreq("D").diff(7).abs().mean()
    found = mean_absolute_scaled_error([3], [1], y_train=train[::-1], period=7)
    assert found == pytest.approx(2 / scale)


@settings(max_examples=20)
@given(seed=st.integers(0, 100), unit=st.floats(1e-9, 1e12))
def test_mase_does_not_depend_on_any_series_units(seed, unit):
    y, forecast, train = np.random.default_rng(seed).normal(size=(3, 10, 2))
    each = np.abs(y - forecast).mean(axis=0) / np.abs(np.diff(train, axis=0)).mean(axis=0)
    units = np.array([unit, 1])
    found = mean_absolute_scaled_error(y * units, forecast * units, y_train=train * units)
    assert found == pytest.approx(each.mean())


@pytest.mark.parametrize(("y", "mean", "std"), [(0.3, 0, 1), (-4, 2, 0.7), (100, 100, 30)])
def test_normal_scores_match_their_definitions(y, mean, std):
    normal = stats.norm(mean, std)
    below = integrate.quad(lambda x: normal.cdf(x) ** 2, -np.inf, y)[0]
    above = integrate.quad(lambda x: normal.sf(x) ** 2, y, np.inf)[0]
    assert crps([y], [mean], [std]) == pytest.approx(below + above)
    assert log_score([y], [mean], std) == pytest.approx(normal.logpdf(y))


@settings(max_examples=20)
@given(seed=st.integers(0, 100), n_draws=st.integers(1, 30), shape=st.sampled_from([(5,), (5, 2)]))
def test_crps_of_draws_matches_all_pairs(seed, n_draws, shape):
    rng = np.random.default_rng(seed)
    y, draws = rng.poisson(3, shape), rng.poisson(3, (*shape, n_draws))
    pairs = np.abs(draws[..., None] - draws[..., None, :]).mean()
    assert crps(y, draws) == pytest.approx(np.abs(draws - y[..., None]).mean() - pairs / 2)


def test_crps_without_spread_is_the_absolute_error():
    assert crps([1, 2], [1, 5], 0) == pytest.approx(1.5)


@pytest.mark.parametrize("container", [list, pl.Series, lambda v: pd.Series(v, dtype="Int64")])
def test_coverage_includes_the_bounds_and_skips_gaps(container):
    y = container([0, 2, None, 5, 3])
    assert coverage(y, 0, [1, 2, np.nan, 4, np.inf]) == 0.75
    assert coverage(y, 0, 4, sample_weight=[1, 1, 9, 2, 0]) == 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coverage([1, 2], [0], [3, 3]), "lower has the shape"),
        (lambda: coverage([1, 2], [0, 4], [3, 3]), "lower is above upper, at row 1"),
        (lambda: coverage([np.nan], 0, 1), "no observed value"),
        (lambda: coverage([1], 0, 1, sample_weight=[-1]), "sample_weight"),
        (lambda: crps([1, 2], [1, 2]), "one more axis"),
        (lambda: crps([1], [[1, np.nan]]), "y_pred is not finite"),
        (lambda: crps([np.inf], [1], 1), "infinity"),
        (lambda: log_score([1, 2], [1, np.nan], 1), "y_pred is NaN.*row 1"),
        (lambda: log_score([1], [1], -1), "std is negative"),
        (lambda: mean_absolute_scaled_error([1], [1], y_train=[2, 2, 2]), "no scale"),
        (lambda: mean_absolute_scaled_error([1], [1], y_train=[1, 2], period=12), "no scale"),
        (lambda: mean_absolute_scaled_error([1], [1], y_train=np.eye(2)), "2 series"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
