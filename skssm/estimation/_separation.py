"""Counts whose signal has no finite mode."""

import numpy as np

from skssm._typing import Floats
from skssm.components._layout import Inputs
from skssm.statespace._gaussian import Smoothing
from skssm.statespace._posterior import Model

SEPARATED = (
    "The counts are all zero (or all successes) in some part of the data that the model can fit "
    "on its own, so no finite estimate exists: this is separation. As in Firth's correction, half "
    "of each row's leverage was added to its count."
)


def with_pseudo_counts(model: Model, inputs: Inputs, y: Floats) -> tuple[Inputs, Floats]:
    """Data nudged off the ends of their range, by half a count for each diffuse coefficient."""
    leverage = Smoothing.of_signal(model.matrices.design(), y).moments().cov[:, :, 0]
    # The floor is for series that no diffuse state reaches.
    leverage = np.clip(leverage, 1e-8, 1.0) * [family.discrete for family in model.families]
    binomial = np.array([family.name == "binomial" for family in model.families])
    exposure = np.ones(y.shape) if inputs.exposure is None else inputs.exposure
    leverage *= exposure > 0
    return inputs._replace(exposure=exposure + leverage * binomial), y + leverage / 2
