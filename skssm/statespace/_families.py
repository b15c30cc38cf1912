"""Observation families: the distribution of y given its signal and a known parameter ``u``."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from skssm._typing import Bools, Floats
from skssm.statespace._overflow import MAX_VALUE, Values, capped_exp, quiet

Label: TypeAlias = Callable[[int], str]

# NumPy's integer samplers stop near 9e18; from here on a normal draw is as good.
_MAX_COUNT = 1e15
# Temporaries of this many elements stay in cache and are not mapped afresh each time.
_BLOCK = 12_000
_LOG_2PI = float(np.log(2 * np.pi))


def _softplus(x: Values) -> Floats:
    # Several times faster than np.logaddexp.
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def _stirling_error(x: Values) -> Floats:
    """Return what Stirling's formula leaves of ``gammaln(x)``."""
    small, inverse = np.minimum(x, 30.0), 1 / np.maximum(x, 30.0)
    direct = special.gammaln(small) - (small - 0.5) * np.log(small) + small - _LOG_2PI / 2
    square = inverse**2
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    return np.where(np.less(x, 30.0), direct, series)


def _beta_survival(a: Values, b: Values, logit: Values) -> Floats:
    """Return P(Beta(a, b) > expit(logit)), from the end at which the argument keeps its digits."""
    low = np.less(logit, 0.0)
    mass = special.betainc(np.where(low, a, b), np.where(low, b, a), special.expit(-np.abs(logit)))
    return np.where(low, 1 - mass, mass)


def _sample_poisson(mean: Values, rng: np.random.Generator) -> Floats:
    huge = ~np.less(mean, _MAX_COUNT)
    counts = np.asarray(rng.poisson(np.where(huge, 0.0, mean)), dtype=float)
    if huge.any():
        normal = mean + np.sqrt(mean) * rng.standard_normal(counts.shape)
        counts = np.where(huge, np.round(normal), counts)
    return counts


def _refuse(bad: Bools, label: Label, problem: str, *values: Floats) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise ValueError(f"{label(row)}: " + problem.format(*(f"{v[row]:.12g}" for v in values)))


class Family(ABC):
    """The distribution of an observation given its signal. All methods broadcast.

    The defaults are those of a log link.
    """

    name: str
    discrete = True
    _u_meaning: str
    _u_may_be_zero = True

    @property
    def code(self) -> int:
        """Position in ``FAMILY_NAMES``, which is how the kernels know a family."""
        return FAMILY_NAMES.index(self.name)

    def mean(self, signal: Values, u: Values) -> Floats:
        """Return the expected y."""
        return capped_exp(signal) * np.ones_like(u)

    def mean_slope(self, signal: Values, u: Values) -> Floats:
        """Return the derivative of the expected y in the signal."""
        return self.mean(signal, u)

    def support(self, u: Values) -> tuple[Floats, Floats]:
        """Return the least and the greatest y."""
        return np.zeros(np.shape(u)), np.full(np.shape(u), np.inf)

    @quiet
    def cdf(self, y: Values, signal: Values, u: Values) -> Floats:
        """Return P(Y <= y)."""
        lowest, highest = self.support(u)
        inside = self.smooth_cdf(np.floor(y) if self.discrete else y, signal, u)
        return np.where((y < lowest) | np.isneginf(y), 0.0, np.where(y >= highest, 1.0, inside))

    @quiet
    def log_ratio(self, y: Values, signal: Floats, reference_signal: Values, u: Values) -> Floats:
        """Return ``logpdf`` at ``signal`` less ``logpdf`` at ``reference_signal``."""
        if np.size(signal) <= _BLOCK:
            return self._log_ratio(y, signal, reference_signal, u)
        result = np.empty(np.broadcast(y, signal, reference_signal, u).shape)
        arguments = y, signal, reference_signal, u
        whole = [np.ndim(x) < result.ndim or np.shape(x)[0] == 1 for x in arguments]
        rows = max(_BLOCK * len(result) // max(result.size, 1), 1)
        for start in range(0, len(result), rows):
            block = slice(start, start + rows)
            parts = zip(map(np.asarray, arguments), whole, strict=True)
            result[block] = self._log_ratio(*(x if keep else x[block] for x, keep in parts))
        return result

    def summed_log_ratio(self, y: Floats, reference: Floats, u: Floats, steps: Floats) -> Floats:
        """Return `log_ratio` summed over the rows, for steps (rows, draws) from the reference."""
        y, reference, u = y[:, None], reference[:, None], u[:, None]
        return self.log_ratio(y, reference + steps, reference, u).sum(axis=0)

    def check(self, y: Floats, u: Floats, label: Label) -> None:
        """Raise a ValueError naming ``label(row)`` for the first impossible observed row."""
        seen = ~np.isnan(y)
        u = np.broadcast_to(u, y.shape)
        _refuse(np.isinf(y), label, "the value is {}; use NaN for a gap.", y)
        valid = np.isfinite(u) & ((u >= 0) if self._u_may_be_zero else (u > 0))
        sign = "non-negative" if self._u_may_be_zero else "positive"
        problem = f"the {self._u_meaning} (u) must be finite and {sign}, got {{}}."
        _refuse(seen & ~valid, label, problem, u)
        if self.discrete:
            _refuse(y < 0, label, f"a {self.name} count cannot be negative, got {{}}.", y)

    def threshold(self, y: Floats, u: Floats) -> tuple[Floats, Values, Values]:
        """Return ``(centre, a, b)`` of the random signal below which Y <= y.

        It is ``centre + log(A / a) - log(B / b)`` for independent gamma variables of shapes
        ``a`` and ``b``; an infinite shape drops its term.
        """
        raise TypeError(f"The {self.name} family has closed forms and needs no threshold.")

    @abstractmethod
    def variance(self, mean: Values, u: Values) -> Floats:
        """Return the variance of y given its mean."""

    @abstractmethod
    def logpdf(self, y: Values, signal: Values, u: Values) -> Floats:
        """Return the log density or log probability of y."""

    @abstractmethod
    def _log_ratio(self, y: Values, signal: Floats, reference: Values, u: Values) -> Floats:
        """Return `log_ratio` for one block."""

    @abstractmethod
    def smooth_cdf(self, y: Values, signal: Values, u: Values) -> Floats:
        """Return P(Y <= y) inside the support, interpolated smoothly between counts."""

    @abstractmethod
    def sample(self, signal: Values, u: Values, rng: np.random.Generator) -> Floats:
        """Draw one y for each signal."""

    @abstractmethod
    def deviance(self, y: Floats, mean: Values, u: Values) -> Floats:
        """Return the unit deviance, which leaves out the Gaussian and gamma dispersion."""

    @abstractmethod
    def start_signal(self, y: Floats, u: Values) -> Floats:
        """Return a signal that roughly fits y, finite in gaps too."""


def _finite(start: Floats) -> Floats:
    return np.where(np.isfinite(start), start, 0.0)


class _Gaussian(Family):
    name = "gaussian"
    discrete = False
    _u_meaning = "variance"

    def mean(self, signal: Values, u: Values) -> Floats:
        return signal * np.ones_like(u)

    def mean_slope(self, signal: Values, u: Values) -> Floats:
        return np.ones(np.broadcast(signal, u).shape)

    def support(self, u: Values) -> tuple[Floats, Floats]:
        return np.full(np.shape(u), -np.inf), np.full(np.shape(u), np.inf)

    def variance(self, mean: Values, u: Values) -> Floats:
        return u * np.ones_like(mean)

    @quiet
    def logpdf(self, y: Values, signal: Values, u: Values) -> Floats:
        error = np.subtract(y, signal)
        density = -0.5 * (_LOG_2PI + np.log(u) + error**2 / u)
        point_mass = np.where(error == 0, np.inf, -np.inf * np.abs(error))
        return np.where(np.equal(u, 0), point_mass, density)

    def _log_ratio(self, y: Values, signal: Floats, reference: Values, u: Values) -> Floats:
        step = signal - reference
        return step * (y - reference - 0.5 * step) / np.where(np.equal(u, 0), np.inf, u)

    @quiet
    def smooth_cdf(self, y: Values, signal: Values, u: Values) -> Floats:
        error = np.subtract(y, signal)
        return np.where(np.equal(u, 0), np.heaviside(error, 1), special.ndtr(error / np.sqrt(u)))

    def sample(self, signal: Values, u: Values, rng: np.random.Generator) -> Floats:
        return signal + np.sqrt(u) * rng.standard_normal(np.broadcast(signal, u).shape)

    def deviance(self, y: Floats, mean: Values, u: Values) -> Floats:
        return (y - mean) ** 2

    def start_signal(self, y: Floats, u: Values) -> Floats:
        return _finite(y)


class _Poisson(Family):
    name = "poisson"
    _u_meaning = "exposure"

    @quiet
    def mean(self, signal: Values, u: Values) -> Floats:
        return np.minimum(u * capped_exp(signal), MAX_VALUE)

    def support(self, u: Values) -> tuple[Floats, Floats]:
        return np.zeros(np.shape(u)), np.where(np.equal(u, 0), 0.0, np.inf)

    def variance(self, mean: Values, u: Values) -> Floats:
        return mean * np.ones_like(u)

    @quiet
    def logpdf(self, y: Values, signal: Values, u: Values) -> Floats:
        gain = special.xlogy(y, u) + np.multiply(y, signal)
        density = gain - self.mean(signal, u) - special.gammaln(y + 1)
        return np.where(np.less(y, 0), -np.inf, density)

    def _log_ratio(self, y: Values, signal: Floats, reference: Values, u: Values) -> Floats:
        growth = capped_exp(signal) - capped_exp(reference)
        return y * (signal - reference) - u * growth

    def summed_log_ratio(self, y: Floats, reference: Floats, u: Floats, steps: Floats) -> Floats:
        mean = self.mean(reference, u)
        return y @ steps - (mean @ np.exp(steps) - mean.sum())

    def smooth_cdf(self, y: Values, signal: Values, u: Values) -> Floats:
        return special.gammaincc(y + 1, self.mean(signal, u))

    def threshold(self, y: Floats, u: Floats) -> tuple[Floats, Values, Values]:
        return np.log1p(y) - np.log(u), y + 1, np.inf

    def sample(self, signal: Values, u: Values, rng: np.random.Generator) -> Floats:
        return _sample_poisson(self.mean(signal, u), rng)

    def deviance(self, y: Floats, mean: Values, u: Values) -> Floats:
        return 2 * special.kl_div(y, mean)

    @quiet
    def start_signal(self, y: Floats, u: Values) -> Floats:
        return _finite(np.log((y + 0.1) / u))

    def check(self, y: Floats, u: Floats, label: Label) -> None:
        super().check(y, u, label)
        _refuse((y > 0) & (u == 0), label, "a count of {} is impossible with zero exposure.", y)


class _Binomial(Family):
    name = "binomial"
    _u_meaning = "number of trials"

    def mean(self, signal: Values, u: Values) -> Floats:
        return u * special.expit(signal)

    def mean_slope(self, signal: Values, u: Values) -> Floats:
        return u * special.expit(signal) * special.expit(-signal)

    def support(self, u: Values) -> tuple[Floats, Floats]:
        return np.zeros(np.shape(u)), np.floor(u)

    def variance(self, mean: Values, u: Values) -> Floats:
        return mean * (u - mean) / np.where(np.equal(u, 0), 1.0, u)

    @quiet
    def logpdf(self, y: Values, signal: Values, u: Values) -> Floats:
        ways = -np.log1p(u) - special.betaln(y + 1, u - y + 1)
        density = ways - y * _softplus(-signal) - (u - y) * _softplus(signal)
        return np.where(np.less(y, 0) | np.greater(y, u), -np.inf, density)

    def _log_ratio(self, y: Values, signal: Floats, reference: Values, u: Values) -> Floats:
        growth = _softplus(signal) - _softplus(reference)
        return y * (signal - reference) - u * growth

    def smooth_cdf(self, y: Values, signal: Values, u: Values) -> Floats:
        return _beta_survival(y + 1, u - y, signal)

    def threshold(self, y: Floats, u: Floats) -> tuple[Floats, Values, Values]:
        return np.log1p(y) - np.log(u - y), y + 1, u - y

    def sample(self, signal: Values, u: Values, rng: np.random.Generator) -> Floats:
        trials, chance = np.broadcast_arrays(np.floor(u), special.expit(-np.abs(signal)))
        unknown = np.isnan(trials + chance)
        huge = (trials > _MAX_COUNT) | unknown
        counted = np.where(huge, 0, trials).astype(np.int64)
        rarer = np.asarray(rng.binomial(counted, np.where(huge, 0.0, chance)), dtype=float)
        if huge.any():
            # Poisson noise, shrunk to the binomial variance.
            mean = trials * chance
            noise = (_sample_poisson(mean, rng) - mean) * np.sqrt(1 - chance)
            rarer = np.where(huge, np.round(mean + noise), rarer)
        return np.where(np.greater(signal, 0), trials - rarer, rarer)

    def deviance(self, y: Floats, mean: Values, u: Values) -> Floats:
        return 2 * (special.kl_div(y, mean) + special.kl_div(u - y, u - mean))

    @quiet
    def start_signal(self, y: Floats, u: Values) -> Floats:
        return _finite(np.log((y + 0.5) / (u - y + 0.5)))

    def check(self, y: Floats, u: Floats, label: Label) -> None:
        super().check(y, u, label)
        problem = "more successes ({}) than trials ({})."
        _refuse(y > u, label, problem, y, np.broadcast_to(u, y.shape))


class _Gamma(Family):
    name = "gamma"
    discrete = False
    _u_meaning = "shape"
    _u_may_be_zero = False

    @quiet
    def variance(self, mean: Values, u: Values) -> Floats:
        return np.square(mean) / u

    @quiet
    def logpdf(self, y: Values, signal: Values, u: Values) -> Floats:
        excess = np.log(y) - signal
        constant = 0.5 * (np.log(u) - _LOG_2PI) - _stirling_error(u) - np.log(y)
        return np.where(np.less_equal(y, 0), -np.inf, constant + u * (excess - np.expm1(excess)))

    def _log_ratio(self, y: Values, signal: Floats, reference: Values, u: Values) -> Floats:
        growth = capped_exp(-signal) - capped_exp(-reference)
        return u * (reference - signal - y * growth)

    @quiet
    def smooth_cdf(self, y: Values, signal: Values, u: Values) -> Floats:
        return special.gammainc(u, u * np.exp(np.log(y) - signal))

    def threshold(self, y: Floats, u: Floats) -> tuple[Floats, Values, Values]:
        return np.log(y), np.inf, u

    def sample(self, signal: Values, u: Values, rng: np.random.Generator) -> Floats:
        mean = self.mean(signal, u)
        # Small shapes underflow to zero, which is outside the support.
        return np.maximum(mean * (rng.standard_gamma(u, mean.shape) / u), np.finfo(float).tiny)

    @quiet
    def deviance(self, y: Floats, mean: Values, u: Values) -> Floats:
        excess = np.log(y) - np.log(mean)
        return 2 * (np.expm1(excess) - excess)

    @quiet
    def start_signal(self, y: Floats, u: Values) -> Floats:
        return _finite(np.log(y))

    def check(self, y: Floats, u: Floats, label: Label) -> None:
        super().check(y, u, label)
        _refuse(y <= 0, label, "a gamma value must be positive, got {}.", y)


class _NegativeBinomial(Family):
    name = "negative_binomial"
    _u_meaning = "size"
    _u_may_be_zero = False

    @quiet
    def variance(self, mean: Values, u: Values) -> Floats:
        return mean + np.square(mean) / u

    @quiet
    def logpdf(self, y: Values, signal: Values, u: Values) -> Floats:
        # gammaln(y + u) - gammaln(u) - y log(u), which cancels to nothing as u grows.
        rising = (y + u - 0.5) * np.log1p(np.divide(y, u)) - y
        rising = rising + _stirling_error(y + u) - _stirling_error(u)
        kernel = y * signal - (y + u) * _softplus(signal - np.log(u))
        return np.where(np.less(y, 0), -np.inf, rising - special.gammaln(y + 1) + kernel)

    def _log_ratio(self, y: Values, signal: Floats, reference: Values, u: Values) -> Floats:
        log_size = np.log(u)
        growth = _softplus(signal - log_size) - _softplus(reference - log_size)
        return y * (signal - reference) - (y + u) * growth

    def smooth_cdf(self, y: Values, signal: Values, u: Values) -> Floats:
        return _beta_survival(y + 1, u, signal - np.log(u))

    def threshold(self, y: Floats, u: Floats) -> tuple[Floats, Values, Values]:
        return np.log1p(y), y + 1, u

    def sample(self, signal: Values, u: Values, rng: np.random.Generator) -> Floats:
        return _sample_poisson(_Gamma().sample(signal, u, rng), rng)

    @quiet
    def deviance(self, y: Floats, mean: Values, u: Values) -> Floats:
        return 2 * (special.rel_entr(y, mean) - (y + u) * np.log1p((y - mean) / (mean + u)))

    @quiet
    def start_signal(self, y: Floats, u: Values) -> Floats:
        return _finite(np.log(y + 0.1))


_FAMILIES = (_Gaussian(), _Poisson(), _Binomial(), _Gamma(), _NegativeBinomial())
FAMILY_NAMES = tuple(family.name for family in _FAMILIES)


def get_family(name: str) -> Family:
    """Return the family called ``name``."""
    if not isinstance(name, str) or name not in FAMILY_NAMES:
        allowed = ", ".join(map(repr, FAMILY_NAMES))
        raise ValueError(f"family must be one of {allowed}; got {name!r}.")
    return _FAMILIES[FAMILY_NAMES.index(name)]
