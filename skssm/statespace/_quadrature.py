"""Integrals over a normally distributed signal, one a row.

Each is a composite Gauss rule whose panels follow both the normal and the observation's own
likelihood, so it does not matter which of the two is narrower.
"""

import numpy as np
from scipy import special

from skssm._typing import Floats
from skssm.statespace._families import Family
from skssm.statespace._overflow import Values, quiet

_ORDER = 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_SCORES = np.array([-8.0, -4.5, -2.5, -1.0, 0.0, 1.0, 2.5, 4.5, 8.0])
_NORMAL_SCORES = np.array([-8.0, -5.0, -2.5, 0.0, 2.5, 5.0, 8.0])
# A gamma variable of this shape is constant to ten digits.
_MAX_SHAPE = 1e20


def panel_rule(knots: Floats) -> tuple[Floats, Floats]:
    """Return nodes and weights (r, k) for integrating between each row's extreme knots."""
    knots = np.sort(knots, axis=1)
    half = 0.5 * (knots[:, 1:] - knots[:, :-1])[..., None]
    nodes = knots[:, :-1, None] + half * (1 + _NODES)
    shape = len(knots), (knots.shape[1] - 1) * _ORDER
    return nodes.reshape(shape), (half * _WEIGHTS).reshape(shape)


def lattice_rule(knots: Floats) -> tuple[Floats, Floats]:
    """Like `panel_rule`, for summing a smooth function over the integers in [first, last).

    These are the Gauss rules of the discrete Chebyshev polynomials. A short panel gets the
    integers themselves.
    """
    knots = np.sort(knots, axis=1)
    count = np.diff(knots, axis=1)[..., None]
    j = np.arange(1, _ORDER)
    jacobi = np.zeros((*count.shape[:2], _ORDER, _ORDER))
    share = np.minimum(j / np.maximum(count, 1), 1)
    jacobi[..., j, j - 1] = j * np.sqrt((1 - share**2) / (16 * j**2 - 4))
    roots, vectors = np.linalg.eigh(jacobi)
    nodes = np.maximum(knots[:, :-1, None] + count * (roots + 0.5) - 0.5, 0.0)
    shape = len(knots), count.shape[1] * _ORDER
    return nodes.reshape(shape), (count * vectors[..., 0, :] ** 2).reshape(shape)


def normal_rule(knots: Floats) -> tuple[Floats, Floats]:
    """Like `panel_rule`, for an expectation over a standard normal variable."""
    nodes, weights = panel_rule(knots)
    weights = weights * np.exp(-0.5 * nodes**2)
    return nodes, weights / weights.sum(axis=1, keepdims=True)


def _log_gamma_reach(width: Floats) -> Floats:
    """Roughly the ``|x|`` at which ``expm1(x) - x = width**2 / 2``, on the side of ``width``."""
    size = np.abs(width)
    return np.where(width > 0, np.log1p(size + size**2 / 2), size**2 / 2 + size / (1 + size))


def _threshold_knots(a: Values, b: Values) -> Floats:
    """Roughly the quantiles at ``_SCORES`` of a family's threshold, less its centre."""
    up, down = _log_gamma_reach(_SCORES / np.sqrt(a)), _log_gamma_reach(-_SCORES / np.sqrt(b))
    return np.sign(_SCORES) * np.hypot(up, down)


@quiet
def mixed_cdf(family: Family, y: Floats, signal: Floats, sd: Floats, u: Floats) -> Floats:
    """Return the smooth cdf, as the chance that the signal is below the family's threshold.

    Integrating over the threshold needs no incomplete gamma or beta function.
    """
    centre, a, b = family.threshold(y[:, None], u[:, None])
    # Mirrored so that the smaller shape comes first, the density below does not cancel.
    side = np.where(np.less_equal(a, b), 1.0, -1.0)
    small = np.minimum(np.minimum(a, b), _MAX_SHAPE)
    large = np.minimum(np.maximum(a, b), _MAX_SHAPE**2)
    middle, sd = side * (signal[:, None] - centre), sd[:, None]
    own = _threshold_knots(small, large)
    normal = np.minimum(np.maximum(middle + sd * _NORMAL_SCORES, own[:, :1]), own[:, -1:])
    x, weights = panel_rule(np.concatenate([own, normal], axis=1))
    total = small + large
    weights *= np.exp(small * x - total * np.log1p(small / total * np.expm1(x)))
    return (weights * special.ndtr((x - middle) * (side / sd))).sum(axis=1) / weights.sum(axis=1)


@quiet
def mixed_logpdf(family: Family, y: Floats, signal: Floats, sd: Floats, u: Floats) -> Floats:
    """Return the log density, to full relative accuracy far into the tails.

    The integrand is log-concave: panels run from its mode down its level sets.
    """
    y, signal, sd, u = y[:, None], signal[:, None], sd[:, None], u[:, None]

    def height(step: Floats, origin: Values) -> Floats:
        likelihood = family.log_ratio(y, signal + step, signal + origin, u)
        return likelihood - 0.5 * (step - origin) * (step + origin) / sd**2

    # The mode is between the two factors' modes, or a little past where the likelihood flattens.
    fitted = family.start_signal(y, u) - signal
    low, high = np.minimum(fitted, 0) - 40, np.maximum(fitted, 0) + 40
    for _ in range(60):
        mode, probe = (low + high) / 2, (high - low) / 20
        rising = height(mode + probe, mode - probe) > 0
        low, high = np.where(rising, mode - probe, low), np.where(rising, high, mode + probe)

    # The normal factor alone falls by score**2 / 2 within score * sd, which bounds each reach.
    scores = _SCORES[_SCORES != 0]
    near, far = np.log(1e-12 * np.minimum(sd, 1)), np.log(np.abs(scores) * sd)
    for _ in range(16):
        reach = (near + far) / 2
        inside = height(mode + np.sign(scores) * np.exp(reach), mode) > -0.5 * scores**2
        near, far = np.where(inside, reach, near), np.where(inside, far, reach)
    levels = mode + np.sign(scores) * np.exp(far)

    centre, a, b = family.threshold(y - 0.5 * family.discrete, u)
    bend = np.clip(centre - signal + _threshold_knots(a, b), levels[:, :1], levels[:, -1:])
    steps, weights = panel_rule(np.concatenate([levels, mode, bend], axis=1))
    # Absurdly far into a tail, rounding can lift a node above the mode.
    area = (weights * np.exp(np.minimum(height(steps, mode), 0))).sum(axis=1, keepdims=True)
    peak = family.logpdf(y, signal + mode, u) - 0.5 * (mode / sd) ** 2
    return np.where(peak == -np.inf, peak, peak + np.log(area / sd / np.sqrt(2 * np.pi)))[:, 0]


@quiet
def logistic_moments(signal: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance of ``expit`` of a normal variable."""
    signal, sd = signal[:, None], sd[:, None]
    bend = np.clip(np.nan_to_num((_threshold_knots(1.0, 1.0) - signal) / sd), -10, 10)
    even = np.broadcast_to(np.linspace(-10, 10, 11), (len(signal), 11))
    scores, weights = normal_rule(np.concatenate([even, bend], axis=1))
    chance = special.expit(signal + sd * scores)
    mean = (weights * chance).sum(axis=1)
    return mean, (weights * (chance - mean[:, None]) ** 2).sum(axis=1)
