"""Long tables of several series, for the tests of Panel."""

import warnings

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skssm import ArimaSS, Panel
from skssm.estimation import MaximumLikelihood


def shops(n_groups=4, seed=0, shuffle=True):
    """Monthly sales that depend on a price. Shops start at different dates; shop s1 has a hole."""
    rng = np.random.default_rng(seed)
    parts = []
    for i in range(n_groups):
        n = 36 + 3 * (i % 3)
        price = rng.normal(size=n)
        sales = 50 + 10 * i + rng.normal(size=n).cumsum() - 2 * price + rng.normal(size=n)
        dates = pd.date_range(end="2023-12-01", periods=n, freq="MS")
        part = pd.DataFrame({"shop": f"s{i}", "date": dates, "price": price, "sales": sales})
        parts.append(part.drop(index=7) if i == 1 else part)
    table = pd.concat(parts, ignore_index=True)
    return table.sample(frac=1, random_state=seed) if shuffle else table


def split(table, date="2023-07-01"):
    """X and y before the date, then X and y from it on."""
    early = table["date"] < date
    X, y = table.drop(columns="sales"), table["sales"]
    return X[early], y[early], X[~early], y[~early]


def with_short_shop(table, name="short"):
    """One more shop, whose two rows are too few for `arima`; and one later row."""
    dates = pd.to_datetime(["2023-05-01", "2023-06-01", "2023-07-01"])
    short = pd.DataFrame({"shop": name, "date": dates, "price": 0.0, "sales": [3.0, 5.0, 4.0]})
    return pd.concat([table, short], ignore_index=True)


def arima(**options):
    return ArimaSS((0, 1, 1), (0, 1, 0, 4), **options)


def fit_each(estimator, X, y):
    """The hand-written loop that a Panel replaces."""
    return {
        shop: clone(estimator).fit(rows.drop(columns="shop"), y[rows.index])
        for shop, rows in X.sort_values("date").groupby("shop")
    }


def apply_each(models, X, function):
    """`function(model, rows)` of each shop, in the order of X's rows."""
    parts = [
        pd.DataFrame(function(models[shop], rows.drop(columns="shop")), rows.index)
        for shop, rows in X.sort_values("date").groupby("shop")
    ]
    values = pd.concat(parts).loc[X.index].to_numpy()
    return values[:, 0] if values.shape[1] == 1 else values


def assert_as_serial(backend):
    """Results, errors and warnings of a Panel under a joblib backend are the serial ones."""
    X, y, X_new, y_new = split(with_short_shop(shops(8)))
    estimator = arima(estimation=MaximumLikelihood(max_iter=1))

    def outcome(n_jobs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            panel = Panel(estimator, "shop", n_jobs=n_jobs).fit(X, y)
            frames = [panel.params_, panel.forecast(X=X_new)]
            frames.append(pd.DataFrame(panel.partial_fit(X_new, y_new).predict_interval(X_new)))
        said = [(w.category, str(w.message)) for w in caught if " groups " in str(w.message)]
        return frames, panel.errors_, said

    expected = outcome(None)
    with parallel_config(backend):
        found = outcome(2)
    for frame, other in zip(found[0], expected[0], strict=True):
        pd.testing.assert_frame_equal(frame, other, check_exact=True)
    assert found[1:] == expected[1:]
    assert {category for category, _ in found[2]} == {UserWarning, ConvergenceWarning}
