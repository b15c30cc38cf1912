"""The size of each variance in the units of the data."""

import numpy as np

from skssm._typing import Floats
from skssm.estimation._objectives import Problem


def variance_units(problem: Problem, concentrated: bool) -> list[float]:
    """For each parameter, the variance of a shock that would account for all of y's changes."""
    layout, y = problem.layout, problem.y
    scales = [1.0]
    if not concentrated or y.shape[1] > 1:
        if not layout.gaussian:
            u, _ = layout.exposed(np.ones((1, y.shape[1])), problem.inputs.exposure)
            pairs = enumerate(layout.families)
            signal = np.column_stack([f.start_signal(y[:, i], u[:, i]) for i, f in pairs])
            y = np.where(np.isnan(y), np.nan, signal)
        scales = [_change_variance(column) for column in y.T]
        if concentrated:
            scales = [scale / scales[0] for scale in scales]
    units = [scales[parameter.series] for parameter in layout.parameters]
    if any(parameter.reach.column >= 0 for parameter in layout.parameters):
        columns = problem.inputs.columns()[~np.isnan(y).all(axis=1)]
        sizes = np.einsum("ij,ij->j", columns, columns) / len(columns)
        for j, parameter in enumerate(layout.parameters):
            if parameter.reach.column >= 0:
                units[j] /= float(sizes[parameter.reach.column]) or 1.0
    return units


def _change_variance(column: Floats) -> float:
    seen = column[~np.isnan(column)]
    changes = seen[1:] - seen[:-1]
    return float(changes @ changes) / max(len(changes), 1) or 1.0
