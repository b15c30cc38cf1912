"""The report on a fit."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
from scipy import special

from skssm._estimators._diagnostics import TEST_TITLES
from skssm._estimators._fitted import Fitted

_FORMATS = {"z": ".2f", "df": ".0f", "n": ".0f"}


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
        return {heading: table.apply(_format) for heading, table in self.tables.items()}

    def __repr__(self) -> str:
        width = max(map(len, self.facts))
        lines = [self.title, "=" * len(self.title)]
        lines += [f"{name:<{width}}  {value}" for name, value in self.facts.items()]
        for heading, table in self._shown().items():
            lines += ["", heading, "-" * len(heading), *_text_lines(table)]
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


def _format(column: pd.Series) -> pd.Series:
    def spell(value: float) -> str:
        if np.isnan(value):
            return "-"
        if column.name == "p-value":
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        return format(value, _FORMATS.get(column.name, ".5g"))

    return column if column.name == "note" else column.map(spell)


def _text_lines(table: pd.DataFrame) -> list[str]:
    """Numbers flush right, and the notes after them flush left."""
    numbers = table.drop(columns="note", errors="ignore")
    widths = {name: max(len(name), numbers[name].str.len().max()) + 2 for name in numbers}
    lines = numbers.to_string(col_space=widths).splitlines()
    notes = ["", *table["note"]] if "note" in table else [""] * len(lines)
    return [f"{line}   {note}".rstrip() for line, note in zip(lines, notes, strict=True)]


def summarise(title: str, fitted: Fitted, tests: pd.DataFrame | None) -> Summary:
    model, outcome = fitted.model, fitted.outcome
    first, last = fitted.schema.index(np.array([0, model.n - 1])).astype(str)
    grid = fitted.schema.grid
    n_gaps = model.n * len(model.layout.series) - fitted.n_observed
    method = (
        "" if model.layout.gaussian else ", simulated" if model.simulation.n_sim else ", Laplace"
    )
    facts = {
        "Components": " + ".join(" ".join(repr(c).split()) for c in fitted.structure.components),
        "Family": ", ".join(fitted.structure.families),
        "Box-Cox power": ""
        if fitted.power is None
        else f"{fitted.power.power:g}" + " (estimated)" * outcome.power_estimated,
        "Observations": f"{fitted.n_observed}" + f" ({n_gaps} missing)" * bool(n_gaps),
        "Span": f"{first} to {last}" + (f", in steps of {grid.describe_step()}" if grid else ""),
        "Log-likelihood": f"{fitted.loglik:.4f} ({outcome.likelihood}{method})",
        "Criteria": "AIC {aic:.2f}, AICc {aicc:.2f}, BIC {bic:.2f}".format(**fitted.criteria),
        "Converged": "yes" if outcome.converged else "no",
    }
    tables = {"Parameters": _parameters(fitted), "Coefficients": _coefficients(fitted)}
    if tests is not None:
        tables["Residual tests"] = tests.rename(index=TEST_TITLES, columns={"p_value": "p-value"})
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
