"""Maximum likelihood: the estimators' controls, your own models, and the frequency domain."""

from skssm._public import publish
from skssm.estimation._maximize import LikelihoodFit, maximize_likelihood
from skssm.estimation._options import MaximumLikelihood
from skssm.estimation._parameterizations import (
    Parameterization,
    constrain_stationary,
    unconstrain_stationary,
)
from skssm.estimation._spectral import Spectrum

__all__ = [
    "LikelihoodFit",
    "MaximumLikelihood",
    "Parameterization",
    "Spectrum",
    "constrain_stationary",
    "maximize_likelihood",
    "unconstrain_stationary",
]

publish(globals())
