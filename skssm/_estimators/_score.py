"""The share of deviance that predictions explain."""

from typing import Any

import numpy as np

from skssm._estimators._conditioned import Conditioned
from skssm._inputs import Rows
from skssm._typing import Floats
from skssm.statespace._checks import check_weights
from skssm.statespace._matrices import over_time


def explained_deviance(model: Conditioned, rows: Rows, mean: Floats, sample_weight: Any) -> float:
    """Against the best constant rate, as scikit-learn's R² and D² are."""
    assert rows.y is not None
    layout, n = model.layout, len(mean)
    weights = check_weights(sample_weight, n)
    u, offset = (over_time(array, n) for array in model.exposed(rows.exposure))
    scores = []
    for i, family in enumerate(layout.families):
        kept = ~np.isnan(rows.y[:, i]) & (weights > 0)
        if not kept.any():
            continue
        y, weight, own = rows.y[kept, i], weights[kept], u[kept, i]
        predicted = mean[kept, i]
        if family.name != "gaussian":
            family.check(y, own, "y, observed row {}".format)
            # A mean that was rounded to the end of its range would have an infinite deviance.
            top = own * (1 - 1e-15) if family.name == "binomial" else np.inf
            predicted = np.minimum(np.maximum(predicted, 1e-100), top)
        size = own if family.name in ("poisson", "binomial") else np.exp(offset[kept, i])
        constant = size * float(weight @ y) / max(float(weight @ size), 1e-300)
        left = float(weight @ family.deviance(y, predicted, own))
        total = float(weight @ family.deviance(y, constant, own))
        scores.append(1 - left / total if total > 0 else float(left == 0))
    if not scores:
        raise ValueError("y has no observed value to score.")
    return float(np.mean(scores))
