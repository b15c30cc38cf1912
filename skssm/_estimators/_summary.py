"""The report on a fit."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skssm._estimators._fitted import Fitted


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What an estimator's ``summary()`` gives. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    title : str
    facts : dict of str
        The model, the data and the fit's figures.
    tables : dict of DataFrame
        "Parameters", and where there are any "Coefficients" and "Residual tests".
    """

    title: str
    facts: dict[str, str]
    tables: dict[str, pd.DataFrame]

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {heading: table.map(_format) for heading, table in self.tables.items()}

    def __repr__(self) -> str:
        width = max(map(len, self.facts))
        lines = [self.title, "=" * len(self.title)]
        lines += [f"{name:<{width}}  {value}" for name, value in self.facts.items()]
        for heading, table in self._shown().items():
            body = table.to_string(col_space=9).splitlines()
            lines += ["", heading, "-" * len(heading), *(line.rstrip() for line in body)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts = "".join(
            f'<tr><th style="text-align:left">{escape(name)}</th>'
            f'<td style="text-align:left">{escape(value)}</td></tr>'
            for name, value in self.facts.items()
        )
        tables = "".join(
            f"<h5>{escape(heading)}</h5>{table.to_html(escape=True, border=0)}"
            for heading, table in self._shown().items()
        )
        return f"<div><h4>{escape(self.title)}</h4><table>{facts}</table>{tables}</div>"


def _format(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "-" if np.isnan(value) else f"{value:.5g}"


def summarise(title: str, fitted: Fitted, tests: pd.DataFrame | None) -> Summary:
    model, outcome = fitted.model, fitted.outcome
    first, last = fitted.schema.index(np.array([0, model.n - 1])).astype(str)
    n_gaps = model.n * len(model.layout.series) - fitted.n_observed
    method = (
        "" if model.layout.gaussian else ", simulated" if model.simulation.n_sim else ", Laplace"
    )
    facts = {
        "Components": " + ".join(" ".join(repr(c).split()) for c in fitted.structure.components),
        "Family": ", ".join(fitted.structure.families),
        "Box-Cox power": "" if fitted.power is None else f"{fitted.power.power:g}",
        "Observations": f"{fitted.n_observed}, {first} to {last}"
        + (f", and {n_gaps} missing" if n_gaps else ""),
        "Log-likelihood": f"{fitted.loglik:.4f} ({outcome.likelihood}{method})",
        "AIC, AICc, BIC": ", ".join(f"{value:.2f}" for value in fitted.criteria.values()),
        "Converged": "yes" if outcome.converged else "no",
    }
    tables = {"Parameters": _parameters(fitted), "Coefficients": _coefficients(fitted)}
    if tests is not None:
        tables["Residual tests"] = tests.rename(columns={"p_value": "p-value"})
    return Summary(
        title,
        {name: value for name, value in facts.items() if value},
        {heading: _without_empty_notes(table) for heading, table in tables.items() if len(table)},
    )


def _without_empty_notes(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="note") if "note" in table and (table["note"] == "").all() else table


def _parameters(fitted: Fitted) -> pd.DataFrame:
    def note(name: str) -> str:
        if name not in fitted.outcome.estimated:
            return "fixed"
        if name in fitted.outcome.boundary:
            return f"on the boundary: {fitted.outcome.boundary[name]}"
        return "the likelihood is flat here" if np.isnan(fitted.params_se[name]) else ""

    rows = {name: (v, fitted.params_se[name], note(name)) for name, v in fitted.params.items()}
    return pd.DataFrame(rows.values(), list(rows), ["estimate", "std. error", "note"])


def _coefficients(fitted: Fitted) -> pd.DataFrame:
    layout, (estimates, errors) = fitted.model.layout, fitted.coefficients
    names = (*layout.regressors, "intercept", "drift")
    drifting = {parameter.reach.column for parameter in layout.parameters if parameter.reach.order}
    labels, rows = [], []
    for series, column in np.unique(layout.regression[:, [0, 2]], axis=0).tolist():
        estimate, error = estimates[series, column], errors[series, column]
        z = estimate / error if error > 0 else np.nan
        note = "aliased" if np.isnan(error) else "at the last step" if column in drifting else ""
        labels.append(names[column] + (f" [{layout.series[series]}]" * (len(layout.series) > 1)))
        rows.append((estimate, error, z, 2 * special.ndtr(-abs(z)), note))
    return pd.DataFrame(rows, labels, ["estimate", "std. error", "z", "p-value", "note"])
