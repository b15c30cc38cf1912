"""Seeded small models of every shape, as dicts of StateSpace's keywords, with data from them."""

import numpy as np

from support.oracle import scipy_family, system_arrays

FAMILIES = ("gaussian", "poisson", "binomial", "gamma", "negative_binomial")


def _covariance(rng, size, rank=None):
    """A covariance of the given rank whose other eigenvalues are of order one."""
    rank = size if rank is None else rank
    root = np.linalg.qr(rng.normal(size=(size, size)))[0][:, :rank] * rng.uniform(0.5, 1.5, rank)
    return root @ root.T


def _transition(rng, m):
    kind = rng.choice(
        ["stable", "rotation", "trend", "walk", "zero"], p=[0.4, 0.2, 0.2, 0.15, 0.05]
    )
    rotation = np.linalg.qr(rng.normal(size=(m, m)))[0]
    return {
        "stable": rotation * rng.uniform(0.5, 1.0, m),
        "rotation": rotation,
        "trend": np.eye(m) + np.diag(np.arange(m - 1) == 0, 1),
        "walk": np.eye(m),
        "zero": np.zeros((m, m)),
    }[kind]


def _initial_state(rng, m):
    flags = rng.random(m) < 0.5
    return [
        {},
        {"P1": _covariance(rng, m, rng.integers(m + 1))},
        {"P1inf": np.diag(flags * 1.0), "P1": _covariance(rng, m) * np.outer(~flags, ~flags)},
        {"P1inf": _covariance(rng, m, rng.integers(1, m + 1)), "P1": _covariance(rng, m)},
    ][rng.integers(4)]


def _draw(rng, cov):
    values, vectors = np.linalg.eigh(cov)
    return vectors @ (np.sqrt(np.where(values > 1e-12, values, 0)) * rng.normal(size=len(cov)))


def simulate(model, n, rng):
    """Draw (n, p) Gaussian observations, with standard normal diffuse states."""
    s = system_arrays(model, n)
    state, rows = s.a1 + _draw(rng, s.P1) + _draw(rng, s.P1inf), []
    for t in range(n):
        rows.append(s.obs_intercept[t] + s.Z[t] @ state + _draw(rng, s.H[t]))
        state = s.state_intercept[t] + s.T[t] @ state + s.R[t] @ _draw(rng, s.Q[t])
    return np.array(rows)


def _with_gaps(rng, y):
    gaps = rng.random(y.shape) < rng.choice([0.0, 0.15, 0.4])
    gaps[rng.integers(len(y))] = False
    return np.where(gaps, np.nan, y)


def random_model(seed, *, n=None, p=None, m=None, singular=True):
    """Return ``(model, y)``: a Gaussian model and data with gaps.

    Any matrix may vary in time, and diffuse states may be unidentified. With ``singular``, H may
    be singular or zero, but every observation keeps some variance given those before it.
    """
    rng = np.random.default_rng(seed)
    n, p, m = n or rng.integers(8, 20), p or rng.integers(1, 4), m or rng.integers(1, 5)
    r = rng.integers(1, m + 1)

    def maybe_varying(make):
        return np.array([make() for _ in range(n)]) if rng.random() < 0.3 else make()

    exact = rng.integers(1, min(p, r) + 1) if singular and rng.random() < 0.3 else 0
    diagonal = rng.random() < 0.4

    def noise_cov():
        if diagonal:
            return np.diag(rng.uniform(0.3, 2, p) * (np.arange(p) >= exact))
        return _covariance(rng, p, p - exact)

    model = {
        "Z": maybe_varying(lambda: rng.normal(size=(p, m))),
        "T": maybe_varying(lambda: _transition(rng, m)),
        "R": maybe_varying(lambda: rng.normal(size=(m, r))),
        "Q": maybe_varying(lambda: _covariance(rng, r)),
        "H": maybe_varying(noise_cov),
        "a1": rng.normal(size=m),
        **_initial_state(rng, m),
    }
    if exact and "P1" in model:
        model["P1"] = _covariance(rng, m)
    for key, size in (("obs_intercept", p), ("state_intercept", m)):
        if rng.random() < 0.4:
            model[key] = maybe_varying(lambda size=size: rng.normal(size=size))
    return model, _with_gaps(rng, simulate(model, n, rng))


def random_family_model(seed, family=None, *, n=25):
    """Return ``(model, y)``: a level and an autoregression behind one series a family.

    ``family`` is a name or a list of names; by default up to three are drawn.
    """
    rng = np.random.default_rng(seed)
    if family is None:
        family = [rng.choice(FAMILIES[1:]), *rng.choice(FAMILIES, rng.integers(3))]
    names = [str(name) for name in np.atleast_1d(family)]
    p = len(names)
    model = {
        "Z": np.stack([np.ones((n, p)), rng.normal(size=(n, p))], axis=-1),
        "T": np.diag([1.0, rng.uniform(-0.8, 0.8)]),
        "Q": 0.02 * _covariance(rng, 2),
        "P1": np.diag([0.0, 0.1]),
        "obs_intercept": rng.normal(0.5, 0.3, p),
    }
    signal = simulate(model, n, rng)
    u = rng.integers(2, 12, (n, p)).astype(float)
    laws = [scipy_family(*series) for series in zip(names, signal.T, u.T, strict=True)]
    y = np.column_stack([law.rvs(random_state=rng) for law in laws])
    return model | {"P1inf": np.diag([1.0, 0.0]), "family": names, "u": u}, _with_gaps(rng, y)
