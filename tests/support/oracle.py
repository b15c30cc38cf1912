"""State space results from the joint distribution, with no Kalman recursion.

Every quantity is written as ``mean + diffuse @ d + noise @ w``, with ``d`` flat and ``w``
standard normal. The data are linear constraints on (d, w), solved by orthogonal factorisations,
so no covariance is ever formed and inverted. A model is a dict of the keywords of StateSpace.

Where the data leave part of ``d`` unknown, results are limits under the prior N(0, k I) as k
grows: a pseudo-determinant, minimum-norm means, the finite part of each covariance, and a mask
``*_infinite`` of the variances that grow with k. An observation that earlier ones determine
exactly adds nothing to the likelihood.
"""

from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats


class _Linear(NamedTuple):
    mean: np.ndarray
    diffuse: np.ndarray
    noise: np.ndarray

    def at(self, index):
        return _Linear(*(part[index] for part in self))


def _root(cov):
    """A full-column-rank square root, whatever the units of each variable."""
    sd = np.sqrt(np.diag(cov))
    divisor = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(divisor, divisor))
    keep = values > 1e-13
    return sd[:, None] * vectors[:, keep] * np.sqrt(values[keep])


def _log_volume(columns):
    return np.log(np.abs(np.diag(np.linalg.qr(columns, mode="r")))).sum()


def _independent_rows(rows):
    """Mark each row that is not a combination of those before it."""
    basis, keep = np.zeros_like(rows), np.zeros(len(rows), bool)
    for i, row in enumerate(rows):
        rest = row - basis[:i].T @ (basis[:i] @ row)
        rest -= basis[:i].T @ (basis[:i] @ rest)
        keep[i] = np.linalg.norm(rest) > 1e-11 * np.linalg.norm(row)
        if keep[i]:
            basis[i] = rest / np.linalg.norm(rest)
    return keep


def system_arrays(model, n):
    """Fill in the defaults, and give every matrix and intercept a time axis of length n."""
    given = {key: value for key, value in model.items() if value is not None}
    p, m = np.shape(given["Z"])[-2:]
    defaults = {
        "H": np.zeros((p, p)),
        "R": np.eye(m),
        "a1": np.zeros(m),
        "P1": np.zeros((m, m)),
        "P1inf": np.zeros((m, m)) if "P1" in given else np.eye(m),
        "obs_intercept": np.zeros(p),
        "state_intercept": np.zeros(m),
    }
    arrays = {key: np.asarray((defaults | given)[key], float) for key in [*"ZTQ", *defaults]}
    for key in [*"ZTQHR", "obs_intercept", "state_intercept"]:
        value, axes = arrays[key], 2 if len(key) == 1 else 1
        arrays[key] = value[:n] if value.ndim > axes else np.broadcast_to(value, (n, *value.shape))
    return SimpleNamespace(**arrays)


class _Posterior:
    """The distribution of (d, w) given ``observed`` = ``y``."""

    def __init__(self, observed, y, magnitude, maybe_redundant):
        # Scaled by their size over all rows and before any cancellation, columns that hold only
        # rounding error stay negligible.
        self.scale = np.linalg.norm(magnitude, axis=0)
        self.scale[self.scale == 0] = 1.0
        X, B, error = observed.diffuse / self.scale, observed.noise, y - observed.mean
        singular, right = np.linalg.svd(X)[1:]
        self.rank = rank = int((singular > 1e-12).sum())
        known, self.unknown = right[:rank].T, right[rank:].T
        units = _log_volume(self.scale[:, None] * known)
        marginal_term = np.log(singular[:rank]).sum() + units
        if maybe_redundant:
            keep = _independent_rows(np.hstack([X, B / (np.abs(B).max(initial=0) or 1.0)]))
            X, B, error = X[keep], B[keep], error[keep]

        # The first `rank` rotated observations fix d; the others are free of it.
        rotation, triangle = np.linalg.qr(X @ known, mode="complete")
        fixing, contrasts = rotation[:, :rank].T, rotation[:, rank:].T
        self.seen_noise, factor = np.linalg.qr((contrasts @ B).T)
        whitened = np.linalg.solve(factor.T, contrasts @ error)
        self.w = self.seen_noise @ whitened
        solve = known @ np.linalg.solve(triangle[:rank], fixing) / self.scale[:, None]
        null = np.linalg.qr(self.unknown / self.scale[:, None])[0]
        solve -= null @ (null.T @ solve)
        self.d, self.d_noise = solve @ (error - B @ self.w), -solve @ B

        pivots = np.abs(np.concatenate([np.diag(factor), np.diag(triangle)]))
        squares = len(whitened) * np.log(2 * np.pi) + whitened @ whitened
        self.loglik = -0.5 * squares - np.log(pivots).sum() - units
        self.marginal_loglik = self.loglik + marginal_term

    def mean(self, x):
        return x.mean + x.diffuse @ self.d + x.noise @ self.w

    def root(self, x):
        """Return L such that the covariance of any two quantities is L1 @ L2.T."""
        loads = x.noise + x.diffuse @ self.d_noise
        flat = loads.reshape(x.mean.size, loads.shape[-1])
        return loads - (flat @ self.seen_noise @ self.seen_noise.T).reshape(loads.shape)

    def moments(self, x):
        root, loads = self.root(x), x.diffuse / self.scale
        unknown = np.linalg.norm(loads @ self.unknown, axis=-1)
        infinite = unknown > 1e-8 * np.linalg.norm(loads, axis=-1)
        return self.mean(x), root @ root.swapaxes(-1, -2), infinite


def _named(**moments):
    suffixes = ("", "_cov", "_infinite")
    return {
        name + suffix: value
        for name, values in moments.items()
        for suffix, value in zip(suffixes, values, strict=True)
    }


class Oracle:
    """A Gaussian model conditioned on y, which is (n,) or (n, p) with NaN in gaps."""

    def __init__(self, model, y):
        self.y = np.asarray(y, float).reshape(len(y), -1)
        n, p = self.y.shape
        self.system = s = system_arrays(model, n)
        diffuse = _root(s.P1inf)
        roots = [_root(cov) for cov in (s.P1, *s.Q, *s.H)]
        ends = np.cumsum([root.shape[1] for root in roots])
        placed = [np.zeros((len(root), ends[-1])) for root in roots]
        for loads, root, end in zip(placed, roots, ends, strict=True):
            loads[:, end - root.shape[1] : end] = root
        eta, eps = np.array(placed[1 : n + 1]), np.array(placed[n + 1 :])
        self._singular_noise = any(root.shape[1] < p for root in roots[n + 1 :])

        states = [(s.a1, diffuse, placed[0])]
        for T, R, intercept, shock in zip(s.T, s.R, s.state_intercept, eta, strict=True):
            mean, flat, noise = states[-1]
            states.append((intercept + T @ mean, T @ flat, T @ noise + R @ shock))
        self._states = _Linear(*map(np.array, zip(*states, strict=True)))
        state = self._states.at(slice(n))
        mean = s.obs_intercept + np.einsum("tpm,tm->tp", s.Z, state.mean)
        signal = _Linear(mean, s.Z @ state.diffuse, s.Z @ state.noise)
        self._observation = signal._replace(noise=signal.noise + eps)
        self._magnitude = np.concatenate(np.abs(s.Z) @ np.abs(state.diffuse))

        def centred(noise):
            shape = noise.shape[:2]
            return _Linear(np.zeros(shape), np.zeros((*shape, diffuse.shape[1])), noise)

        self._variables = {
            "state": state,
            "signal": signal,
            "obs_disturbance": centred(eps),
            "state_disturbance": centred(eta),
        }

    def _given_first(self, steps):
        seen = ~np.isnan(self.y)
        seen[steps:] = False
        observed = self._observation.at(seen)
        return _Posterior(observed, self.y[seen], self._magnitude, self._singular_noise)

    @cached_property
    def _posterior(self):
        return self._given_first(len(self.y))

    def loglik(self, marginal=False):
        """Return the diffuse or the marginal log-likelihood."""
        return self._posterior.marginal_loglik if marginal else self._posterior.loglik

    def smooth(self):
        """Return ``state``, ``signal``, ``obs_disturbance`` and ``state_disturbance`` given y.

        Each comes with its ``_cov`` and its ``_infinite`` mask.
        """
        moments = {name: self._posterior.moments(x) for name, x in self._variables.items()}
        return SimpleNamespace(**_named(**moments))

    def joint_cov(self, name="state", other=None):
        """Return the (n, k, n, l) covariance across times of two of `smooth`'s quantities."""
        first, second = (self._posterior.root(self._variables[x]) for x in (name, other or name))
        return np.tensordot(first, second, axes=(2, 2))

    def filter(self):
        """Return the fields of StateSpace.filter, conditioning afresh at every time.

        ``predicted_infinite``, ``filtered_infinite`` and ``innovation_infinite`` are the masks.
        The gain is zero for a missing entry. ``n_diffuse_steps`` ends at the last row that tells
        something new about the diffuse states.
        """
        n, p = self.y.shape
        predicted, filtered, forecast, ranks = [], [], [], []
        for t in range(n + 1):
            posterior = self._given_first(t)
            ranks.append(posterior.rank)
            predicted.append(posterior.moments(self._states.at(t)))
            if t > 0:
                filtered.append(posterior.moments(self._states.at(t - 1)))
            if t < n:
                forecast.append(posterior.moments(self._observation.at(t)))
        stacked = [map(np.array, zip(*x, strict=True)) for x in (predicted, filtered, forecast)]
        out = _named(predicted=stacked[0], filtered=stacked[1], innovation=stacked[2])
        out["predicted_state"], out["filtered_state"] = out.pop("predicted"), out.pop("filtered")
        out["innovation"] = self.y - out["innovation"]
        gain = np.zeros((n, len(self.system.a1), p))
        for t, seen in enumerate(~np.isnan(self.y)):
            if seen.any():
                inverse = linalg.pinvh(out["innovation_cov"][t][np.ix_(seen, seen)], rtol=1e-12)
                gain[t][:, seen] = out["predicted_cov"][t] @ self.system.Z[t, seen].T @ inverse
        steps = ranks.index(ranks[-1])
        return SimpleNamespace(**out, gain=gain, n_diffuse_steps=steps, loglik=self.loglik())


def scipy_family(name, signal, u):
    """Return the scipy.stats distribution of y given its signal."""
    if name == "gaussian":
        return stats.norm(signal, np.sqrt(u))
    if name == "binomial":
        return stats.binom(np.asarray(u).astype(int), special.expit(signal))
    mean = np.exp(signal)
    if name == "poisson":
        return stats.poisson(u * mean)
    return stats.gamma(u, scale=mean / u) if name == "gamma" else stats.nbinom(u, u / (u + mean))


def scipy_logpdf(name, y, signal, u):
    """Return scipy.stats' log density or log probability."""
    law = scipy_family(name, signal, u)
    return law.logpdf(y) if name in ("gaussian", "gamma") else law.logpmf(y)


def _score_and_information(name, y, signal, u):
    if name == "gaussian":
        return (y - signal) / u, 1 / u
    if name == "poisson":
        return y - u * np.exp(signal), u * np.exp(signal)
    if name == "gamma":
        return u * (y * np.exp(-signal) - 1), u * y * np.exp(-signal)
    trials, logit = (u, signal) if name == "binomial" else (y + u, signal - np.log(u))
    return y - trials * special.expit(logit), trials * special.expit(logit) * special.expit(-logit)


def laplace(model, y):
    """Find the mode by Newton's method, with the observed information.

    Returns the fields of `Oracle.smooth` at the mode, ``mean``, ``loglik``, ``marginal_loglik``,
    and the approximating model's ``pseudo_y`` and ``pseudo_var``. A Gaussian series has variance
    ``u``. Counts must be whole numbers.
    """
    y = np.asarray(y, float).reshape(len(y), -1)
    names = np.broadcast_to(model["family"], y.shape[1])
    u = np.broadcast_to(1.0 if model.get("u") is None else model["u"], y.shape)
    seen = ~np.isnan(y) & (u > 0)

    def by_series(function, signal):
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = [function(*series) for series in zip(names, y.T, signal.T, u.T, strict=True)]
        return np.stack(columns, axis=-1)

    def start(name, y, _, u):
        if name == "binomial":
            return special.logit((y + 0.5) / (u + 1))
        return y if name == "gaussian" else np.log((y + 0.5) / (u if name == "poisson" else 1))

    signal = np.where(seen, by_series(start, y), 0.0)
    for _ in range(200):
        score, information = by_series(_score_and_information, signal)
        variance = 1 / np.where(seen, information, 1.0)
        pseudo_y = np.where(seen, signal + variance * score, np.nan)
        oracle = Oracle(model | {"H": variance[:, :, None] * np.eye(len(names))}, pseudo_y)
        step = np.where(seen, oracle._posterior.mean(oracle._variables["signal"]) - signal, 0.0)
        longest = np.abs(step).max()
        if longest < 1e-10:
            break
        signal = signal + step / max(1.0, np.abs(step[:, names != "gaussian"]).max(initial=0))
    else:
        raise RuntimeError("The oracle found no mode.")

    out = oracle.smooth()
    exact = by_series(scipy_logpdf, signal)
    correction = (exact - stats.norm.logpdf(pseudo_y, signal, np.sqrt(variance)))[seen].sum()
    out.loglik, out.marginal_loglik = (oracle.loglik(kind) + correction for kind in (False, True))
    out.mean = by_series(lambda name, _, x, u: scipy_family(name, x, u).mean(), out.signal)
    out.pseudo_y, out.pseudo_var = pseudo_y, variance
    return out
