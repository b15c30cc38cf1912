"""From checked rows to a fitted state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skssm._estimators._box_cox import check_positive, choose_power
from skssm._estimators._concerns import warn_about_fit
from skssm._estimators._conditioned import Conditioned
from skssm._estimators._fitted import Fitted, Outcome, Structure, model_data
from skssm._estimators._history import History
from skssm._inputs import Rows, Schema
from skssm._typing import Floats
from skssm.estimation._fit import Estimate, estimate, fixed_values
from skssm.estimation._objectives import Problem, Simulation
from skssm.estimation._options import MaximumLikelihood, check_options
from skssm.estimation._precision import boundaries

# Beyond this many states times steps, the smoother's arrays would take gigabytes.
_MOST_CELLS = 100_000_000


def fit_rows(
    schema: Schema,
    rows: Rows,
    structure: Structure,
    *,
    fixed_params: Mapping[str, float] | None,
    estimation: MaximumLikelihood | None,
    default_likelihood: str,
    box_cox: Any = None,
    simulation: Simulation = Simulation(),  # noqa: B008
    start: Mapping[str, float] | None = None,
) -> Fitted:
    layout = structure.layout(schema)
    options = check_options(estimation, layout.names)
    likelihood = options.likelihood or default_likelihood
    values = fixed_values(layout, fixed_params)
    inputs, y = model_data(layout, rows, None, 0)
    if y.size * len(layout.state_names) > _MOST_CELLS:
        raise ValueError(
            f"{y.size:,} values times {len(layout.state_names):,} states pass the limit of "
            f"{_MOST_CELLS:,}. Use fewer rows, or a few harmonics for a long period."
        )

    def fit(y: Floats, power: Any = None) -> tuple[Fitted, Estimate]:
        problem = Problem(layout, inputs, y, values, (), likelihood == "profile")
        found = estimate(problem, options, schema.owner, start=start, simulation=simulation)
        outcome = Outcome(
            likelihood,
            len(y),
            [layout.names[j] for j in found.free],
            boundaries(layout.parameters, found.values, found.free, options.bounds),
            found.converged and not found.separated,
            found.n_iter,
            isinstance(box_cox, str),
        )
        model = Conditioned(layout, found.values, found.aliased, History(inputs, y), simulation)
        return Fitted(schema, structure, power, outcome, model), found

    if box_cox is None:
        fitted, found = fit(y)
    else:
        if not layout.gaussian:
            raise ValueError("box_cox is for the Gaussian family; the others have their link.")
        assert rows.y is not None
        check_positive(rows.y)
        power = choose_power(box_cox, y, lambda transformed: fit(transformed)[0].loglik)
        fitted, found = fit(power.apply(y), power)
    if len(found.free) < max(len(values), 1):
        _check_fixed(fitted.model)
    warn_about_fit(fitted, found)
    return fitted


def _check_fixed(model: Conditioned) -> None:
    """Refuse fixed parameters that give no stationary start, or leave y no room to vary."""
    model.memory  # noqa: B018
    pairs = zip(model.layout.parameters, model.values.tolist(), strict=True)
    rigid = not any(value for parameter, value in pairs if parameter.kind == "variance")
    if rigid and model.layout.gaussian and model.posterior.loglik == -np.inf:
        raise ValueError("Every variance is fixed at zero, but y is not the pattern that is left.")
