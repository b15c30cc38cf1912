"""KalmanOutlierDetector against generalised least squares, and on the Nile."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import local_level

from skssm import ArimaSS, DynamicGLM, StructuralTS
from skssm.datasets import load_nile
from skssm.preprocessing import KalmanOutlierDetector


def regress(y, columns, cov):
    """Estimates and t-statistics of the columns, beside a constant."""
    seen = ~np.isnan(y)
    design = np.column_stack([np.ones(len(y)), *columns])[seen]
    weighted = np.linalg.solve(cov[np.ix_(seen, seen)], design).T
    inverse = np.linalg.inv(weighted @ design)
    sizes = inverse @ weighted @ y[seen]
    return sizes[1:], (sizes / np.sqrt(np.diag(inverse)))[1:]


def events(detector):
    return list(detector.events_["kind"].items())


@pytest.mark.parametrize("variances", [(0.5, 1.0), (0.0, 1.0), (0.5, 0.0)])
def test_scores_are_t_statistics_even_at_a_zero_variance(variances):
    X, time = local_level.series(30), np.arange(30)
    X.iloc[[7, 8]] = np.nan
    y, cov = X["y"].to_numpy(), local_level.covariance(30, *variances) + 1  # the constant takes it
    expected = np.full((30, 2), np.nan)
    for t in np.flatnonzero(~np.isnan(y)):
        expected[t, 0] = regress(y, [time == t], cov)[1][0]
        expected[t, 1] = regress(y, [time >= t], cov)[1][0] if t else np.nan
    found = KalmanOutlierDetector(local_level.model(*variances)).fit_transform(X)
    assert_allclose(found[:, 2:], expected, rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_each_event_is_flagged_once_and_all_are_estimated_together(unit):
    time = np.arange(80)
    pattern = [time == 0, time == 20, time >= 40, time == 42, time == 79]
    y = local_level.series(80, 3)["y"].to_numpy() + np.dot([20, -60, 30, 15, 20], pattern)
    model = local_level.model(0.5 * unit**2, unit**2)
    detector = KalmanOutlierDetector(model, threshold=4).fit(unit * y[:, None])
    assert events(detector) == [(t, "shift" if t == 40 else "outlier") for t in (0, 20, 40, 42, 79)]
    sizes, scores = regress(y, pattern, local_level.covariance(80))
    assert_allclose(detector.events_[["size", "score"]].T, [unit * sizes, scores], rtol=1e-7)


@pytest.mark.parametrize(
    "model", [None, StructuralTS(fixed_params={"var_level": 0}), ArimaSS(), ArimaSS((1, 0, 0))]
)
def test_the_nile(model):
    detector = KalmanOutlierDetector(model).set_output(transform="pandas")
    found = detector.fit_transform(load_nile()[::-1])
    assert [(t.year, kind) for t, kind in events(detector)] == [(1899, "shift"), (1913, "outlier")]
    assert found.query("flow_shift == 1").index.year.tolist() == [1899]
    assert found.query("flow_outlier == 1").index.year.tolist() == [1913]


def test_a_gross_outlier_hides_no_other():
    X = local_level.series(100).to_numpy(copy=True)
    X[30] *= 1000
    X[70] += 12
    assert events(KalmanOutlierDetector(threshold=4).fit(X)) == [(30, "outlier"), (70, "outlier")]


def test_series_without_noise():
    X = np.full((30, 1), 4.2)
    assert not KalmanOutlierDetector().fit_transform(X)[:, :2].any()
    X[10:] = 9.0
    assert events(KalmanOutlierDetector().fit(X)) == [(10, "shift")]


def test_later_rows_and_counts():
    X = np.random.default_rng(0).poisson(20, (80, 1))
    X[70] = 70
    detector = KalmanOutlierDetector(DynamicGLM("poisson"), threshold=4).fit(X[:60])
    assert np.argwhere(detector.transform(X[60:])[:, :2]).tolist() == [[10, 0]]


def test_errors_name_their_cause():
    with pytest.raises(ValueError, match="column="):
        KalmanOutlierDetector().fit(load_nile().assign(other=1.0))
    with pytest.raises(ValueError, match="threshold"):
        KalmanOutlierDetector(threshold=0).fit(load_nile())
