"""Seasonal ARIMA processes."""

from typing import Any, Literal, TypeAlias

import numpy as np

from skssm.components._base import Component, Context
from skssm.components._block import (
    Block,
    Shock,
    Source,
    check_number,
    check_size,
    one_for_each,
    seasonal_frequencies,
    unit_roots,
)
from skssm.components._program import ONE, Program, Reach, Register
from skssm.statespace._checks import check_count

# The terms of a lag polynomial: (lag, coefficient, register, register).
Terms: TypeAlias = list[tuple[int, float, Register, Register]]


class Arima(Component):
    """A seasonal ARIMA process, or with the default order an autoregression.

    With B the lag operator and s the period::

        (1 - ar1 B - ...) (1 - sar1 B^s - ...) (1 - B)^d (1 - B^s)^D x[t]
            = (1 + ma1 B + ...) (1 + sma1 B^s + ...) N(0, var_arima)

    The differenced process starts from its stationary distribution, and the ``d + D s`` values
    before the first step are diffuse. Series that have distinct states share the coefficients.

    Parameters
    ----------
    order : (p, d, q), default=(1, 0, 0)
    seasonal_order : (P, D, Q, period), optional
    ar, ma, seasonal_ar, seasonal_ma : list of float, optional
        As many coefficients as the order says. None, also as an entry, is estimated.
    variance : float, optional
        By default estimated.
    stationary : bool, default=True
        If False all states start diffuse, and given AR coefficients may be explosive.
    {shared_parameters}
    """

    def __init__(
        self,
        order: tuple[int, int, int] = (1, 0, 0),
        seasonal_order: tuple[int, int, int, int] | None = None,
        *,
        ar: Any = None,
        ma: Any = None,
        seasonal_ar: Any = None,
        seasonal_ma: Any = None,
        variance: Any = None,
        stationary: bool = True,
        series: Any = None,
        shared: bool = False,
        covariance: str | int = "diagonal",
        a1: Any = None,
        P1: Any = None,
    ) -> None:
        self._place(series, shared, covariance, a1, P1)
        self.order, self.seasonal_order = order, seasonal_order
        self.ar, self.ma, self.seasonal_ar, self.seasonal_ma = ar, ma, seasonal_ar, seasonal_ma
        self.variance, self.stationary = variance, stationary

    def _block(self, context: Context) -> Block:
        program = context.program
        p, d, q, P, D, Q, period = check_orders(self.order, self.seasonal_order)
        n_ar, n_ma, n_lags = p + P * period, q + Q * period, d + D * period
        size = max(n_ar, n_ma + 1)
        check_size(n_lags + size, "This ARIMA model")
        plain_ar = _coefficients(program, "ar", "ar", self.ar, p, 1)
        plain_ma = _coefficients(program, "ma", "ma", self.ma, q, 1)
        ar = _product(plain_ar, _coefficients(program, "sar", "ar", self.seasonal_ar, P, period))
        ma = _product(plain_ma, _coefficients(program, "sma", "ma", self.seasonal_ma, Q, period))
        ar = [(lag - 1, -c, a, b) for lag, c, a, b in ar if lag]
        first_ar = _collect(program, ar + [(size + lag, c, a, b) for lag, c, a, b in ma], 2 * size)
        first_ma = first_ar + size
        ma_lags = sorted({term[0] for term in ma})
        products = [
            (j - i, 1.0, first_ma + i, first_ma + j) for i in ma_lags for j in ma_lags if j >= i
        ]
        window = _collect(program, products, n_ma + 1)

        # The state is the last n_lags values, and then the ARMA state of the differences.
        differences = np.ones(1)
        for lag in [1] * d + [period] * D:
            differences = np.convolve(differences, np.r_[1, np.zeros(lag - 1), -1])
        m = n_lags + size
        Z, T = np.r_[0.0 - differences[1:], 1, np.zeros(size - 1)], np.zeros((m, m))
        T[:n_lags, :n_lags], T[n_lags:, n_lags:] = np.eye(n_lags, k=-1), np.eye(size, k=1)
        if n_lags:
            T[0] = Z
        roots = unit_roots(*[0] * (d + D), *(seasonal_frequencies(period) * D if D else ()))
        block = Block(
            states=[f"arima_lag_{j + 1}" for j in range(n_lags)]
            + [f"arima_{j + 1}" for j in range(size)],
            types=["arima"] * m,
            Z=Z,
            T=T,
            R=np.eye(m, 1, k=-n_lags),
            shocks=[Shock("arima", [0], self.variance, Reach(min(d + D, 2)))],
            parts={"arima": Z},
            roots=roots,
            period=period,
        )
        block.entries += [("T", n_lags + i, n_lags, first_ar + i) for i in {t[0] for t in ar}]
        block.entries += [("R", n_lags + i, 0, first_ma + i) for i in ma_lags[1:]]
        if self.stationary:
            first = program.arma_covariance(first_ar, size)
            block.stationary += [
                (n_lags + i, n_lags + j, first + i * size + j, 0)
                for i in range(size)
                for j in range(size)
            ]
            block.sources = [Source(0, roots, ar=first_ar, p=n_ar, window=window, q=n_ma)]
        return block


def check_orders(order: Any, seasonal_order: Any) -> tuple[int, int, int, int, int, int, int]:
    """p, d, q, P, D, Q and the period."""
    seasonal_order = (0, 0, 0, 1) if seasonal_order is None else seasonal_order
    for name, value, form in (
        ("order", order, "(p, d, q)"),
        ("seasonal_order", seasonal_order, "(P, D, Q, period)"),
    ):
        if not isinstance(value, list | tuple | np.ndarray) or len(value) != form.count(",") + 1:
            raise ValueError(f"{name} must be {form}; got {value!r}.")
    p, d, q = (check_count("Each entry of order", value) for value in order)
    P, D, Q, period = (check_count("Each entry of seasonal_order", v) for v in seasonal_order)
    if P + D + Q and period < 2:
        raise ValueError(f"The period in seasonal_order must be at least 2; got {period}.")
    return p, d, q, P, D, Q, period


def _coefficients(
    program: Program, name: str, kind: Literal["ar", "ma"], given: Any, count: int, period: int
) -> Terms:
    """1 - ar1 B - ..., or 1 + ma1 B + ..."""
    if given is not None and np.size(given) != count:
        raise ValueError(f"{name} needs {count} coefficients to fit the order; got {given!r}.")
    terms: Terms = [(0, 1.0, ONE, ONE)]
    group = f"{name} from register {len(program.parameters)}"
    for i, value in enumerate(one_for_each(name, given, count, "lags"), start=1):
        checked = None if value is None else check_number(f"{name}{i}", value, -np.inf)
        register = program.parameter(f"{name}{i}", kind, checked, group=group)
        terms.append((i * period, -1.0 if kind == "ar" else 1.0, register, ONE))
    return terms


def _product(left: Terms, right: Terms) -> Terms:
    return [(i + j, c * e, a, b) for i, c, a, _ in left for j, e, b, _ in right]


def _collect(program: Program, terms: Terms, length: int) -> Register:
    """One register for each lag."""
    entries: list[list[tuple[float, Register, Register]]] = [[] for _ in range(length)]
    for lag, coefficient, a, b in terms:
        entries[lag].append((coefficient, a, b))
    return program.vector(entries)
