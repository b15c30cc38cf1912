"""Turn a user's arguments into a checked model."""

from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from skssm._typing import Floats
from skssm.statespace._families import get_family
from skssm.statespace._matrices import TIME_VARYING, Matrices, diagonals, is_diagonal, over_time
from skssm.statespace._posterior import Model

# Rounding allowed in a covariance, on the scale of correlations.
_ROUNDING = 1e-8


def check_choice(name: str, value: object, allowed: Collection[Any]) -> None:
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


def check_count(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
    return int(value)


def interval_probabilities(coverage: object) -> Floats:
    if not isinstance(coverage, Real) or not 0 < float(coverage) < 1:
        raise ValueError(
            f"coverage must be a share between 0 and 1, such as 0.95; got {coverage!r}."
        )
    return 0.5 + np.array([-0.5, 0.5]) * float(coverage)


def check_quantiles(quantiles: Any) -> Floats:
    levels = np.atleast_1d(as_floats("quantiles", quantiles))
    if levels.ndim != 1 or not len(levels) or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(f"quantiles must lie strictly between 0 and 1; got {quantiles!r}.")
    return levels


def check_weights(sample_weight: Any, n: int) -> Floats:
    weights = np.ones(n) if sample_weight is None else as_floats("sample_weight", sample_weight)
    if weights.shape != (n,) or not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError(f"sample_weight must hold {n} finite numbers that are not negative.")
    return weights


def as_floats(name: str, value: Any) -> Floats:
    """A C-contiguous copy; masked entries are NaN."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        if hasattr(value, "iloc"):
            # NumPy cannot convert the missing value of a frame's nullable columns.
            value = value.to_numpy(dtype=float, na_value=np.nan)
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def _finite(name: str, value: Any) -> Floats:
    array = as_floats(name, value)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def _shaped(name: str, array: Floats, shape: tuple[int, ...], varies: bool = True) -> Floats:
    """The array with a time axis, if it may have one. A number stands for a single entry."""
    given = array.shape
    if array.ndim < len(shape) and array.size == np.prod(shape) == max(shape):
        array = array.reshape(shape)
    if array.shape == shape:
        return array[None] if varies else array
    if varies and array.shape[1:] == shape and len(array):
        return array
    expected = f"{shape} or (n, {', '.join(map(str, shape))})" if varies else f"{shape}"
    raise ValueError(f"{name} must have shape {expected}; got {given}.")


def check_covariance(name: str, stack: Floats) -> Floats:
    """An exactly symmetric stack of covariances, judged whatever the units of its rows."""
    variances = diagonals(stack)
    if (variances < 0).any():
        raise ValueError(f"{name} is not a covariance: it has a negative variance.")
    if is_diagonal(stack):
        return stack
    scales = np.sqrt(variances)
    bound = scales[..., :, None] * scales[..., None, :]
    flipped = stack.swapaxes(-1, -2)
    if (np.abs(stack - flipped) > _ROUNDING * bound).any():
        raise ValueError(f"{name} is not a covariance: it is not symmetric.")
    if (np.abs(stack) > (1 + _ROUNDING) * bound).any() or (
        np.linalg.eigvalsh(stack / np.where(bound > 0, bound, 1)).min() < -_ROUNDING
    ):
        raise ValueError(f"{name} is not a covariance: it is not positive semi-definite.")
    return (stack + flipped) / 2


def diffuse_loadings(P1inf: Floats) -> Floats:
    """A1 of full column rank, with A1 A1' = P1inf."""
    scales = np.sqrt(np.diag(P1inf))
    if is_diagonal(P1inf):
        return np.ascontiguousarray(np.diag(scales)[:, scales > 0])
    safe = np.where(scales > 0, scales, 1)
    values, vectors = np.linalg.eigh(P1inf / np.outer(safe, safe))
    kept = values > 1e-12
    return np.ascontiguousarray(scales[:, None] * vectors[:, kept] * np.sqrt(values[kept]))


def check_matrices(given: dict[str, Any]) -> Matrices:
    """From the keywords of `StateSpace`, of which None means the default."""
    for name in ("Z", "T", "Q"):
        if given[name] is None:
            raise ValueError(f"{name} is required.")
    arrays = {name: _finite(name, value) for name, value in given.items() if value is not None}
    T, Z, Q = arrays["T"], arrays["Z"], arrays["Q"]
    m = T.shape[-1] if T.ndim > 1 else 1
    p = Z.shape[-2] if Z.ndim > 1 else 1
    r = m if "R" not in arrays else Q.shape[-1] if Q.ndim > 1 else 1
    if not m or not p:
        raise ValueError("T and Z must describe at least one state and one series.")
    if "P1" not in arrays and "P1inf" not in arrays:
        arrays["P1inf"] = np.eye(m)
    arrays.setdefault("R", np.eye(m))
    shapes = {
        "T": (m, m), "Z": (p, m), "H": (p, p), "Q": (r, r), "R": (m, r), "obs_intercept": (p,),
        "state_intercept": (m,), "a1": (m,), "P1": (m, m), "P1inf": (m, m),
    }  # fmt: skip
    for name, shape in shapes.items():
        array = arrays[name] if name in arrays else np.zeros(shape)
        arrays[name] = _shaped(name, array, shape, name in TIME_VARYING)
    for name in ("H", "Q", "P1", "P1inf"):
        arrays[name] = check_covariance(name, arrays[name])
    return Matrices(A1=diffuse_loadings(arrays.pop("P1inf")), **arrays)


def check_model(matrices: Matrices, family: str | Sequence[str], u: Any) -> Model:
    p = matrices.Z.shape[1]
    names = list(family) if isinstance(family, Sequence | np.ndarray) else [family]
    names = [family] * p if isinstance(family, str) else names * (p if len(names) == 1 else 1)
    if len(names) != p:
        raise ValueError(f"family must be one name, or one for each of the {p} series.")
    model = Model(matrices, tuple(get_family(name) for name in names), np.ones((1, p)))
    if model.gaussian:
        if u is not None:
            raise ValueError("u is for models with another family; give Gaussian variances in H.")
    elif matrices.H.any():
        raise ValueError(
            "H is for Gaussian models; beside other families, give Gaussian variances in u."
        )
    elif u is not None:
        array = as_floats("u", u)
        if array.ndim == 0:
            array = np.full(p, array)
        elif array.ndim == 1 and p == 1:
            array = array[:, None]
        if np.isinf(array).any() or (array < 0).any():
            raise ValueError("u must be finite and not negative.")
        model = model._replace(u=_shaped("u", array, (p,)))
    lengths = time_lengths(model)
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The time-varying arguments differ in length: {lengths}.")
    return model


def check_u_known(model: Model) -> None:
    if np.isnan(model.u).any():
        raise ValueError("u must be known at each step where y is drawn or forecast, but has NaN.")


def time_lengths(model: Model) -> dict[str, int]:
    arrays = dict(zip(TIME_VARYING, model.matrices, strict=False), u=model.u)
    return {name: len(array) for name, array in arrays.items() if len(array) > 1}


def as_observations(y: Any, p: int) -> Floats:
    array = as_floats("y", y)
    if array.ndim == 1 and p == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] != p or not len(array):
        raise ValueError(f"y must have shape (n, {p}) with n >= 1, to fit Z; got {np.shape(y)}.")
    if np.isinf(array).any():
        row, column = np.argwhere(np.isinf(array))[0]
        raise ValueError(f"y is infinite in row {row}, column {column}; use NaN for a gap.")
    return array


def check_y(model: Model, y: Any) -> Floats:
    array = as_observations(y, len(model.families))
    for name, length in time_lengths(model).items():
        if length != len(array):
            raise ValueError(f"{name} covers {length} steps, but y has {len(array)} rows.")
    if not model.gaussian:
        u = over_time(model.u, len(array))
        for i, family in enumerate(model.families):
            family.check(array[:, i], u[:, i], f"y, column {i}, row {{}}".format)
    return array
