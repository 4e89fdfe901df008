"""Seeded simulations, and the true values of what they simulate."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from .batch import LEVELS, multilinear_copula, tau_and_rho

TAILS = (0.01, 0.05, 0.1)


def gaussian(rng, n, rho=0.6):
    shocks = rng.standard_normal((n, 2))
    shocks[:, 1] = rho * shocks[:, 0] + np.sqrt(1 - rho**2) * shocks[:, 1]
    return shocks


def clayton(rng, n, theta=2.0):
    return (1 + rng.exponential(size=(n, 2)) / rng.gamma(1 / theta, size=(n, 1))) ** (-1 / theta)


def autoregress(shocks, memory):
    """A stationary AR(1) of unit variance."""
    shocks = shocks.copy()
    shocks[1:] *= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], shocks, axis=0)


def stochastic_volatility(rng, n, memory=0.98):
    return gaussian(rng, n) * np.exp(0.6 * autoregress(rng.standard_normal((n, 1)), memory))


def tied(rng, n):
    """The middle 60% of each margin is exactly zero."""
    sample = gaussian(rng, n)
    return np.where(np.abs(sample) < special.ndtri(0.8), 0, sample)


LAWS = {
    "Gaussian 0.9": lambda rng, n: gaussian(rng, n, 0.9),
    "Clayton": clayton,
    "stochastic volatility": stochastic_volatility,
    "AR(0.8)": lambda rng, n: autoregress(gaussian(rng, n), 0.8),
    "60% ties": tied,
}


def gaussian_cdf(u, v, rho):
    """By Plackett's identity: the derivative in rho is the density."""
    x, y = special.ndtri(u)[..., None], special.ndtri(v)[..., None]
    nodes, weights = np.polynomial.legendre.leggauss(200)
    angle = (nodes + 1) / 2 * np.arcsin(rho)
    density = np.exp(-(x**2 + y**2 - 2 * x * y * np.sin(angle)) / (2 * np.cos(angle) ** 2))
    return u * v + density @ weights * np.arcsin(rho) / (4 * np.pi)


def clayton_cdf(u, v, theta=2.0):
    return (u**-theta + v**-theta - 1) ** (-1 / theta)


def gaussian_grid(rho, levels=LEVELS):
    return gaussian_cdf(levels[:, None], levels[None, :], rho)


@dataclass(frozen=True)
class Truth:
    copula: np.ndarray
    measures: dict


@functools.cache
def truth(law, long_run=1_000_000, runs=4):
    """Closed forms where there are any; else the mean of long runs with the same stationary law."""
    levels = np.concatenate([LEVELS, TAILS, 1 - np.array(TAILS)])
    if law in ("Gaussian 0.9", "AR(0.8)"):
        rho = 0.9 if law == "Gaussian 0.9" else 0.6
        grid, concordance = (
            gaussian_grid(rho, levels),
            (2 / np.pi * np.arcsin(rho), 6 / np.pi * np.arcsin(rho / 2)),
        )
    elif law == "Clayton":
        middles = (np.arange(2000) + 0.5) / 2000
        grid = clayton_cdf(levels[:, None], levels)
        concordance = 0.5, 12 * clayton_cdf(middles[:, None], middles).mean() - 3
    else:
        draw = tied if law == "60% ties" else functools.partial(stochastic_volatility, memory=0)
        samples = (draw(np.random.default_rng(10**6 + run), long_run) for run in range(runs))
        results = [(multilinear_copula(sample, levels), tau_and_rho(sample)) for sample in samples]
        grid, concordance = (np.mean(part, axis=0) for part in zip(*results, strict=True))
    measures = {"tau": concordance[0], "rho": concordance[1]}
    for i, q in enumerate(TAILS):
        measures["lower", q] = grid[19 + i, 19 + i] / q
        measures["upper", q] = (grid[22 + i, 22 + i] - 1 + 2 * q) / q
    return Truth(grid[:19, :19], measures)


def theorem_variance(rho, kappa, levels=LEVELS):
    """The diagonal of Theorem 1's covariance for a Gaussian copula, term by term as the paper has it."""
    u, v = levels[:, None], levels[None, :]
    x, y, spread = special.ndtri(u), special.ndtri(v), np.sqrt(1 - rho**2)
    c, c1, c2 = (
        gaussian_cdf(u, v, rho),
        special.ndtr((y - rho * x) / spread),
        special.ndtr((x - rho * y) / spread),
    )
    sigma1 = c - c**2
    sigma2 = c1 * (c - u * c) + c2 * (c - v * c)
    sigma3 = c1**2 * (u - u**2) + c2**2 * (v - v**2) + 2 * c1 * c2 * (c - u * v)
    return sigma1 - 2 * sigma2 + 2 / (2 - kappa) * sigma3
