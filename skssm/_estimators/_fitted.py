"""All that a fit establishes, and what follows from it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skssm import components
from skssm._estimators._box_cox import Power, check_positive
from skssm._estimators._conditioned import Conditioned
from skssm._estimators._history import History
from skssm._inputs import Rows, Schema
from skssm._lazy import cached_property
from skssm._typing import Floats
from skssm.components._base import Component
from skssm.components._layout import Inputs, Layout
from skssm.components._sharing import build_layout
from skssm.estimation._objectives import Problem, Simulation
from skssm.estimation._precision import standard_errors
from skssm.statespace._gaussian import Moments
from skssm.statespace._importance import importance_sample, weighted_moments
from skssm.statespace._likelihood import loglik, profile_term
from skssm.statespace._matrices import over_time


class Structure(NamedTuple):
    """What an estimator chooses: components, a family for each series, and the errors' form."""

    components: list[Component]
    families: tuple[str, ...] = ("gaussian",)
    errors: str | int | None = "diagonal"

    def layout(self, schema: Schema) -> Layout:
        return build_layout(
            self.components,
            self.families,
            self.errors,
            schema.target_names,
            schema.regressor_names,
            (*schema.regressor_columns, schema.n_features_in),
            schema.regressor_position,
        )


class Outcome(NamedTuple):
    """How the parameters were found. The fields are saved with models."""

    likelihood: str
    n_steps: int
    estimated: list[str]
    boundary: dict[str, str]
    converged: bool
    n_iter: int
    power_estimated: bool


def model_data(
    layout: Layout, rows: Rows, power: Power | None, start: int
) -> tuple[Inputs, Floats]:
    """Checked rows on the grid from `start`, with y on the model's scale."""
    assert rows.y is not None
    if not layout.gaussian:
        u, _ = layout.exposed(np.ones((1, len(layout.families))), rows.exposure)
        u = over_time(u, len(rows.y))
        for i, family in enumerate(layout.families):
            column = f", column {layout.series[i]!r}" if len(layout.series) > 1 else ""
            family.check(rows.y[:, i], u[:, i], lambda row: f"y{column}, row {row}")  # noqa: B023
    if power is not None:
        check_positive(rows.y)
    rows = rows.on_grid(start)
    assert rows.y is not None
    return Inputs(rows.X, rows.exposure, start), rows.y if power is None else power.apply(rows.y)


@dataclass(frozen=True, eq=False)
class Fitted:
    """An estimator's whole fitted state. A call that succeeds swaps in a new one."""

    schema: Schema
    structure: Structure
    power: Power | None
    outcome: Outcome
    model: Conditioned

    def appended(self, rows: Rows) -> "Fitted":
        data = model_data(self.model.layout, rows, self.power, self.model.n)
        return replace(self, model=self.model.appended(*data))

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.model.layout.names, self.model.values.tolist(), strict=True))

    def _problem(self, model: Conditioned) -> Problem:
        inputs, y = model.solved_data
        profile = self.outcome.likelihood == "profile"
        return Problem(model.layout, inputs, y, model.values, model.aliased, profile)

    @cached_property
    def params_se(self) -> dict[str, float]:
        """On the rows that the parameters were estimated from."""
        model, outcome, names = self.model, self.outcome, self.model.layout.names
        errors = dict.fromkeys(names, np.nan)
        interior = [name for name in outcome.estimated if name not in outcome.boundary]
        if interior:
            model = model if model.n == outcome.n_steps else model.truncated(outcome.n_steps)
            positions = [names.index(name) for name in interior]
            found = standard_errors(self._problem(model), model.values, positions)
            errors.update(zip(interior, found.tolist(), strict=True))
        return errors

    @cached_property
    def _diffuse_loglik(self) -> float:
        posterior = self.model.posterior
        jacobian = 0.0 if self.power is None else self.power.log_jacobian(posterior.y)
        return loglik(posterior, False, *self.model.simulation, warn=True) + jacobian

    @cached_property
    def loglik(self) -> float:
        posterior, value = self.model.posterior, self._diffuse_loglik
        if self.outcome.likelihood == "marginal":
            return value + loglik(posterior, marginal=True) - posterior.loglik
        if self.outcome.likelihood == "profile":
            return value + profile_term(posterior, self._problem(self.model).static_states())
        return value

    @cached_property
    def n_observed(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.model.history.whole()[1])))

    @cached_property
    def criteria(self) -> dict[str, float]:
        """From the likelihood with the coefficients at their optimum, which has no units of X.

        Coefficients and diffuse states count as parameters, except ARIMA's differencing states.
        """
        model, layout = self.model, self.model.layout
        diffuse = model.posterior.matrices.A1.any(axis=1)
        types = np.array(layout.state_types)
        # A level that nothing moves is an intercept.
        T, R = model.posterior.matrices.T[0], model.posterior.matrices.R[0]
        constant = (types == "level") & ~R.any(axis=1) & (np.eye(len(T)) == T).all(axis=1)
        coefficients = np.flatnonzero(diffuse & (constant | (types == "regression"))).tolist()
        value = self._diffuse_loglik + profile_term(model.posterior, coefficients)
        rank = model.state.n_diffuse - model.state.regression.n_empty
        n_differenced = min(int(np.count_nonzero(diffuse & (types == "arima"))), rank)
        k = len(self.outcome.estimated) + self.outcome.power_estimated + rank - n_differenced
        n = self.n_observed - n_differenced
        aic = 2 * k - 2 * value
        aicc = aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
        return {"aic": aic, "aicc": aicc, "bic": k * float(np.log(n)) - 2 * value}

    def smoothed(self, loadings: Floats, means_only: bool = False) -> Moments:
        """Combinations of the states given all rows; posterior means if the model simulates."""
        model = self.model
        if means_only and not model.simulation.n_sim:
            mean = model.posterior.smoothing(loadings, means_only=True).means()
            return Moments(mean, mean[:, :, None], np.zeros(mean.shape, dtype=bool))
        moments = model.posterior.smoothing(loadings).moments()
        if not model.simulation.n_sim:
            return moments
        sample = importance_sample(
            model.posterior, loadings, model.simulation.n_sim, True, model.rng()
        )
        drawn = weighted_moments(sample.samples, sample.weights)
        return Moments(drawn.mean, drawn.var[:, :, None], moments.unknown)

    @cached_property
    def coefficients(self) -> tuple[Floats, Floats]:
        """At the last step, and standard errors: (series, regressors + intercept + drift)."""
        model = self.model
        loadings = model.layout.coefficient_loadings()
        flat = loadings.reshape(1, -1, loadings.shape[2])
        if model.simulation.n_sim:
            moments = self.smoothed(flat).steps(slice(-1, None))
        else:
            # The filter stands one step on, where drifting coefficients have had one more shock.
            moments = model.next_moments(flat)
            views = model.layout.storage.views(model.memory)
            reach = flat[0] @ views["R"][-1]
            last_shock = np.einsum("qr,qr->q", reach @ views["Q"][-1], reach)[:, None]
            moments = moments._replace(cov=np.maximum(moments.cov - last_shock, 0.0))
        errors = np.sqrt(moments.var).reshape(loadings.shape[:2])
        absent = ~np.delete(loadings, model.aliased, axis=2).any(axis=2)
        return moments.mean.reshape(loadings.shape[:2]), np.where(absent, np.nan, errors)

    def aliased_names(self, states: tuple[int, ...] | None = None) -> list[str]:
        layout = self.model.layout
        states = self.model.aliased if states is None else states
        return [layout.state_names[state].removeprefix("coef_") for state in states]

    def to_state(self) -> dict[str, Any]:
        """Plain values and arrays. Filters and smoothers are rebuilt from the rows on demand."""
        inputs, y = self.model.history.whole()
        return {
            "schema": self.schema.to_state(),
            "components": [[type(c).__name__, dict(vars(c))] for c in self.structure.components],
            "families": list(self.structure.families),
            "errors": self.structure.errors,
            "box_cox": None if self.power is None else list(self.power),
            "outcome": self.outcome._asdict(),
            "params": self.params,
            "aliased": [self.model.layout.state_names[state] for state in self.model.aliased],
            "simulation": list(self.model.simulation),
            "X": inputs.X,
            "exposure": inputs.exposure,
            "y": y,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Fitted":
        schema = Schema.from_state(state["schema"])
        parts = [getattr(components, name)(**arguments) for name, arguments in state["components"]]
        structure = Structure(parts, tuple(state["families"]), state["errors"])
        layout = structure.layout(schema)
        model = Conditioned(
            layout,
            np.array([state["params"][name] for name in layout.names], dtype=float),
            tuple(layout.state_names.index(name) for name in state["aliased"]),
            History(Inputs(state["X"], state["exposure"]), state["y"]),
            Simulation(*state["simulation"]),
        )
        power = None if state["box_cox"] is None else Power(*state["box_cox"])
        return cls(schema, structure, power, Outcome(**state["outcome"]), model)
