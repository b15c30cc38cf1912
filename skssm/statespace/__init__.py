"""The engine: filtering, smoothing, simulation and likelihoods on NumPy arrays."""

from skssm._public import publish
from skssm.statespace._importance import ImportanceSample
from skssm.statespace._prediction import Prediction
from skssm.statespace._results import FilterResult, SmoothResult
from skssm.statespace._state_space import Approximation, StateSpace
from skssm.statespace._transforms import ldl

__all__ = [
    "Approximation",
    "FilterResult",
    "ImportanceSample",
    "Prediction",
    "SmoothResult",
    "StateSpace",
    "ldl",
]

publish(globals())
