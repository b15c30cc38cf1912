"""What a StateSpace accepts, refuses and saves."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from support.random_models import random_family_model, random_model

from skssm.statespace import StateSpace, ldl

VALID = {
    "Z": np.ones((2, 3)),
    "T": np.eye(3),
    "Q": np.eye(2),
    "R": np.eye(3, 2),
    "H": np.eye(2),
    "a1": np.zeros(3),
    "P1": np.eye(3),
    "P1inf": np.zeros((3, 3)),
    "obs_intercept": np.zeros(2),
    "state_intercept": np.zeros(3),
}
LEVEL = StateSpace(Z=1, T=1, Q=1, H=2)
COUNTS = StateSpace(Z=1, T=1, Q=0.1, family="binomial", u=[5, 5, 5])
Y = [1.0, 2.0, 4.0]


@pytest.mark.parametrize("name", VALID)
@pytest.mark.parametrize("fault", ["shape", "axes", np.inf, np.nan, "text", 1j])
def test_a_bad_array_is_named(name, fault):
    value = VALID[name]
    if fault in ("shape", "axes"):
        bad = np.ones((*value.shape[:-1], 5)) if fault == "shape" else value[None, None]
    else:
        bad = np.full(value.shape, fault)
    with pytest.raises(ValueError, match=f"^{name} must"):
        StateSpace(**VALID | {name: bad})


@pytest.mark.parametrize("name", ["H", "Q", "P1", "P1inf"])
@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize(
    ("corner", "cause"),
    [
        ([[1, 0], [0, -1e-12]], "negative variance"),
        ([[1, 0.5], [0.4, 1]], "not symmetric"),
        ([[1, 1.01], [1.01, 1]], "not positive semi-definite"),
    ],
)
def test_an_invalid_covariance_is_named(name, unit, corner, cause):
    bad = np.eye(len(VALID[name]))
    bad[:2, :2] = corner
    with pytest.raises(ValueError, match=f"^{name} is not a covariance.*{cause}"):
        StateSpace(**VALID | {name: unit * bad})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LEVEL.replace(family="poison"), "poison"),
        (lambda: LEVEL.replace(family=["gaussian"] * 2), "family must"),
        (lambda: LEVEL.replace(family="poisson"), "H is for Gaussian"),
        (lambda: LEVEL.replace(u=2), "u is for"),
        (lambda: LEVEL.replace(state_names=["a", "b"]), "state_names"),
        (lambda: LEVEL.replace(Z=np.ones((4, 1, 1)), T=np.ones((5, 1, 1))), "differ in length"),
        (lambda: LEVEL.replace(Z=np.ones((4, 1, 1))).loglik(Y), "Z covers 4 steps"),
        (lambda: LEVEL.loglik([1, np.inf]), "y is infinite in row 1"),
        (lambda: LEVEL.loglik(np.ones((3, 2))), "y must have shape"),
        (lambda: LEVEL.loglik([]), "y must have shape"),
        (lambda: LEVEL.loglik(Y, n_sim=-1), "n_sim"),
        (lambda: LEVEL.select("slope"), "No state is called 'slope'"),
        (lambda: LEVEL.select([]), "at least one"),
        (lambda: LEVEL.forecast(Y), "steps"),
        (lambda: LEVEL.forecast(Y, 2, future={"a1": 0}), "future must"),
        (lambda: LEVEL.forecast(Y, 2, future={"Z": np.ones((3, 1, 1))}), "Z"),
        (lambda: LEVEL.forecast(Y, 2, future={"Z": np.ones((2, 1))}), "future"),
        (lambda: LEVEL.forecast(Y, 2).interval(95), "coverage"),
        (lambda: LEVEL.simulate(), "steps"),
        (lambda: LEVEL.simulate(Y, "states"), "kind must be one of"),
        (lambda: LEVEL.residuals(Y, standardize="full"), "standardize must be one of"),
        (lambda: COUNTS.replace(u=-1), "u must"),
        (lambda: COUNTS.loglik([1, 6, 2]), "row 1"),
        (lambda: COUNTS.forecast(Y, 2), "future=.*u"),
        (lambda: COUNTS.forecast(Y, 2, future={"u": np.nan}), "u must"),
        (lambda: COUNTS.replace(u=[5, np.nan, 5]).simulate(kind="observation"), "u must"),
        (lambda: COUNTS.simulate(Y), "importance_sample"),
        (lambda: COUNTS.transform(Y), "Gaussian"),
        (lambda: COUNTS.residuals(Y, "state"), "Gaussian"),
        (lambda: COUNTS.predict(Y).interval(scale="link"), "confidence"),
        (lambda: ldl(np.ones((2, 3))), "square"),
        (lambda: ldl([[1, 2], [2, 1]]), "semi-definite"),
    ],
)
def test_a_bad_call_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_y_comes_in_any_container():
    expected = LEVEL.loglik(np.array([1.0, np.nan, 4.0]))
    for y in (
        [1, None, 4],
        np.ma.array([1, 9, 4], mask=[0, 1, 0]),
        np.array([1, 0, np.nan, 0, 4], dtype=np.float32)[::2],
        pd.Series([1, pd.NA, 4], dtype="Int64"),
        pd.DataFrame({"y": pd.array([1, pd.NA, 4], dtype="Float64")}),
    ):
        assert LEVEL.loglik(y) == expected


def test_a_model_cannot_change_or_be_changed_through_its_arguments():
    Q = np.eye(1)
    model = StateSpace(Z=1, T=1, Q=Q)
    Q[:] = 5
    assert model.Q[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        model.Q[0, 0] = 2
    with pytest.raises(AttributeError, match="replace"):
        model.Q = Q
    assert model.replace(Q=Q).Q[0, 0] == 5


def test_replace_leaves_defaults_to_follow_the_new_arguments():
    assert LEVEL.P1inf[0, 0] == 1 and LEVEL.replace(P1=3).P1inf[0, 0] == 0
    assert LEVEL.replace(P1=3).replace(P1=None).P1inf[0, 0] == 1
    assert LEVEL.replace(Z=[1, 0], T=np.eye(2), Q=np.eye(2)).state_names == ("state_0", "state_1")


def test_states_are_found_by_name_type_and_position():
    model = StateSpace(**VALID, state_names=list("abc"), state_types=["slope", "cycle", "level"])
    for key, expected in [
        ("trend", [0, 2]),
        (["c", "cycle"], [2, 1]),
        (-1, [2]),
        ("all", [0, 1, 2]),
    ]:
        assert model.select(key).tolist() == expected


@pytest.mark.parametrize("make", [random_model, random_family_model])
@pytest.mark.parametrize("seed", range(5))
def test_a_saved_model_holds_only_its_arguments(make, seed):
    keywords, y = make(seed)
    model = StateSpace(**keywords)
    saved = pickle.dumps(model)
    assert b"skssm.statespace" in saved and b"skssm.statespace._" not in saved
    assert b"numpy" not in saved
    for loaded in (pickle.loads(saved), copy.deepcopy(model)):
        assert loaded.loglik(y) == pytest.approx(model.loglik(y), rel=1e-12)
        assert repr(loaded) == repr(model)


def test_results_can_return_from_another_process():
    for model in (LEVEL, COUNTS):
        for result, name in (
            (model.filter(Y), "filtered_state"),
            (model.smooth(Y, 8, 0), "state"),
            (model.predict(Y), "mean"),
            (model.approximate(Y), "signal"),
            (model.importance_sample(Y, 8), "samples"),
        ):
            loaded = pickle.loads(pickle.dumps(result))
            np.testing.assert_array_equal(getattr(loaded, name), getattr(result, name))
