"""The Box-Cox transform."""

import numpy as np
from scipy import special

from skssm._typing import Floats
from skssm.statespace._overflow import quiet


def box_cox(y: Floats, power: float) -> Floats:
    """Return ``(y**power - 1) / power``, or ``log(y)`` for a power of zero."""
    return special.boxcox(y, power)


@quiet
def inverse_box_cox(z: Floats, power: float) -> Floats:
    """Undo `box_cox`; values beyond its range give 0 (power > 0) or infinity (power < 0)."""
    if power == 0:
        return np.exp(z)
    return np.exp(np.log1p(np.maximum(np.multiply(power, z), -1.0)) / power)


def log_jacobian(y: Floats, power: float) -> Floats:
    """Return the log of the transform's derivative at each y."""
    return special.xlogy(power - 1, y)
