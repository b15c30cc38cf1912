"""Each component against statsmodels' matrices and likelihoods."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.base import clone
from support.oracle import Oracle
from support.reference import assert_close

from skssm import StateSpaceRegressor
from skssm.components import Arima, Custom, Cycle, Noise, Regression, Seasonal, Trend

RNG = np.random.default_rng(0)
Y, X = np.cumsum(RNG.normal(size=50)), RNG.normal(size=(50, 2))
Y[[20, 33]] = np.nan


def fitted(components, X=None, noise=0.7):
    options = {"fixed_params": {"var_irregular": noise}} if noise else {"obs_covariance": None}
    return StateSpaceRegressor(components, **options).fit(X, Y)


LEVEL, WAVES = Trend(variance=2), [{"period": 7.5, "harmonics": 2}]
CYCLE = {"level": "llevel", "cycle": True, "stochastic_cycle": True}


@pytest.mark.filterwarnings("ignore::UserWarning:statsmodels")
@pytest.mark.parametrize(
    ("components", "theirs", "params"),
    [
        ([Trend("constant")], {"level": "dconstant"}, []),
        ([LEVEL], {"level": "llevel"}, [2]),
        ([Trend("drift", variance=2)], {"level": "lldtrend"}, [2]),
        ([Trend("linear", variance=[2, 3])], {"level": "lltrend"}, [2, 3]),
        ([Trend(degree=2, variance=[2, 3])], {"level": "lltrend"}, [2, 3]),
        ([Trend("smooth", variance=3)], {"level": "strend"}, [3]),
        ([LEVEL, Seasonal(5, variance=3)], {"level": "llevel", "seasonal": 5}, [2, 3]),
        (
            [LEVEL, Seasonal(7.5, 2, variance=3)],
            {"level": "llevel", "freq_seasonal": WAVES},
            [2, 3],
        ),
        ([LEVEL, Cycle(9, 1, variance=3)], CYCLE, [2, 3, 2 * np.pi / 9]),
        (
            [LEVEL, Arima((2, 0, 0), ar=[0.5, -0.3], variance=3)],
            {"level": "llevel", "autoregressive": 2},
            [2, 3, 0.5, -0.3],
        ),
    ],
)
def test_structural_components(components, theirs, params):
    model = fitted(components)
    other = sm.tsa.UnobservedComponents(Y, use_exact_diffuse=True, **theirs)
    result, ours = other.smooth([0.7, *params]), model.statespace_
    constant = np.trace(ours.P1inf) * np.log(2 * np.pi) / 2
    assert model.loglik_ == pytest.approx(result.llf + constant, rel=1e-8)
    assert_close(ours.Z, other["design"], 1e-12)
    assert_close(model.forecast(9)["mean"], result.forecast(9), 1e-7)
    assert_close(ours.forecast(Y, 9).std[:, 0], result.get_forecast(9).se_mean, 1e-7)
    if "autoregressive" not in theirs:
        assert_close(ours.T, other["transition"], 1e-12)


@pytest.mark.parametrize(
    ("order", "seasonal_order", "coefficients"),
    [
        ((2, 0, 0), None, {"ar": [0.5, -0.3]}),
        ((0, 0, 3), None, {"ma": [0.5, -0.3, 2.0]}),
        ((1, 2, 1), None, {"ar": [0.5], "ma": [0.4]}),
        ((1, 0, 0), (2, 0, 0, 3), {"ar": [0.5], "seasonal_ar": [0.3, -0.2]}),
        ((1, 1, 1), (1, 1, 1, 4), {"ar": 0.5, "ma": 0.4, "seasonal_ar": -0.3, "seasonal_ma": 0.6}),
    ],
)
def test_arima(order, seasonal_order, coefficients):
    model = fitted([Arima(order, seasonal_order, **coefficients, variance=3)], noise=0)
    other = sm.tsa.SARIMAX(
        Y,
        None,
        order,
        seasonal_order or (0,) * 4,
        use_exact_diffuse=True,
        enforce_invertibility=False,
    )
    result = other.filter(np.hstack([*coefficients.values(), 3]))
    constant = np.trace(model.statespace_.P1inf) * np.log(2 * np.pi) / 2
    assert model.loglik_ == pytest.approx(result.llf + constant, rel=1e-8)
    assert_close(model.forecast(9)["mean"], result.forecast(9), 1e-7)


ANGLE = 2 * np.pi / 9
TURN = np.array([[np.cos(ANGLE), np.sin(ANGLE)], [-np.sin(ANGLE), np.cos(ANGLE)]])
PAIR = {"Z": [[1, 0]], "T": [[1, 1], [0, 1]], "Q": np.diag([2, 3])}


@pytest.mark.parametrize(
    ("component", "keywords"),
    [
        (
            Trend("damped", variance=[2, 3], damping=0.8),
            PAIR
            | {"T": [[1, 1], [0, 0.8]], "P1": np.diag([0, 3 / 0.36]), "P1inf": np.diag([1, 0])},
        ),
        (
            Trend(degree=3, variance=[2, 0, 1]),
            {"Z": np.eye(1, 3), "T": np.eye(3) + np.eye(3, k=1), "Q": np.diag([2, 0, 1])},
        ),
        (
            Trend("linear", variance=[2, 3], a1=[1, -1], P1=[[2, 1], [1, 2]]),
            PAIR | {"a1": [1, -1], "P1": [[2, 1], [1, 2]]},
        ),
        (
            Trend("linear", variance=[2, 3], a1=[0, -1], P1=[np.inf, 4]),
            PAIR | {"a1": [0, -1], "P1": np.diag([0, 4]), "P1inf": np.diag([1, 0])},
        ),
        (
            Cycle(9, 0.8, variance=3),
            PAIR | {"T": 0.8 * TURN, "Q": 3 * np.eye(2), "P1": 3 / 0.36 * np.eye(2)},
        ),
        (Seasonal(18, [2], variance=3), PAIR | {"T": TURN, "Q": 3 * np.eye(2)}),
        (Seasonal(2, "all", variance=3), {"Z": [[1]], "T": [[-1]], "Q": [[3]]}),
        (Noise(3), {"Z": [[1]], "T": [[0]], "Q": [[3]], "P1": [[3]]}),
        (Arima(ar=1.05, variance=3, stationary=False), {"Z": [[1]], "T": [[1.05]], "Q": [[3]]}),
        (Custom(**PAIR, a1=[1, 2], P1=np.eye(2)), PAIR | {"a1": [1, 2], "P1": np.eye(2)}),
        (
            Regression(dynamic=[1], variance=3),
            {"Z": X[:, None], "T": np.eye(2), "Q": np.diag([0, 3])},
        ),
        (
            Regression(dynamic=True, variance=[[2, 1], [1, 3]]),
            {"Z": X[:, None], "T": np.eye(2), "Q": [[2, 1], [1, 3]]},
        ),
        (
            Regression(a1=1, P1=[2, 3]),
            {"Z": X[:, None], "T": np.eye(2), "Q": np.zeros((2, 2)), "a1": [1, 1], "P1": PAIR["Q"]},
        ),
    ],
)
def test_against_the_oracle(component, keywords):
    component = pickle.loads(pickle.dumps(clone(component)))
    model = fitted([component], X if isinstance(component, Regression) else None)
    oracle = Oracle(keywords | {"H": [[0.7]]}, Y)
    assert model.loglik_ == pytest.approx(oracle.loglik(), rel=1e-8)
    assert_close(model.statespace_.smooth(Y).state, oracle.smooth().state, 1e-7)


def test_a_repeated_frequency_is_merged():
    assert len(fitted([Seasonal(12, 6, variance=1)]).statespace_.a1) == 11
    both = fitted([Seasonal(4, "all", variance=1), Seasonal(12, 4, variance=1)]).statespace_
    assert len(both.a1) == 3 + 6 and np.isfinite(both.smooth(Y).state_cov).all()


def test_states_are_named_and_typed():
    components = [Trend("linear", variance=1), Seasonal(3, variance=1), Regression()]
    model = fitted(components, X).statespace_
    assert model.state_names[:4] == ("level", "slope", "seasonal_3", "seasonal_3_lag_1")
    assert model.select(["regression", "trend"]).tolist() == [4, 5, 0, 1]


def test_a_saved_component_names_no_private_module():
    components = [Trend(), Seasonal(4), Cycle(), Arima(), Regression(), Noise(), Custom(1, 1)]
    saved = pickle.dumps(components)
    assert b"skssm.components._" not in saved and repr(pickle.loads(saved)) == repr(components)


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (Trend("quadratic"), "trend must be one of"),
        (Trend("level", degree=2), "not both"),
        (Trend(damping=0.5), "damping is an option"),
        (Trend(variance=-1), "variance of level"),
        (Trend("linear", variance=[1, 2, 3]), "variance must have one entry"),
        (Trend(a1=1), "give P1"),
        (Trend(P1=-1), "P1"),
        (Trend(P1="dense"), "dense"),
        (Trend("linear", P1=[[1, 2], [2, 1]]), "P1 is not a covariance"),
        (Trend(covariance=2), "rank from 1 to 1"),
        (Trend(covariance=np.eye(2)), "covariance of level"),
        (Trend(series="rear"), "not a series"),
        (Trend(shared="no"), "shared must be"),
        (Seasonal(1), "period"),
        (Seasonal(7.5), "use harmonics"),
        (Seasonal(12, 7), "harmonics 1 to 6"),
        (Seasonal(10**6), "harmonics"),
        (Cycle(2), "above 2"),
        (Cycle(9, 1.5), "damping"),
        (Arima((1, 0)), "order must be"),
        (Arima((2, 0, 0), ar=[0.5]), "needs 2 coefficients"),
        (Arima(ar=1.5), "stationary"),
        (Regression(variance=1), "dynamic"),
        (Custom(Z=[1, 0], T=1), "Z must have shape"),
        (Custom(Z=np.ones((2, 1)), T=1), "Z has 2 rows"),
        (Custom(Z=np.ones((9, 1, 1)), T=1), "cover steps 0 to 8"),
    ],
)
def test_bad_arguments(component, message):
    with pytest.raises(ValueError, match=message):
        fitted([component])
