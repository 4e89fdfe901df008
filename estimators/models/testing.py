"""Tests of a copula's fit, after chapter 2 of Sloma's thesis (2014)."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ..arrays import Floats, Integers
from ..checks import as_count
from ..results import FEWEST_FOR_INTERVAL, NotEnoughData
from .cells import Cells, Classes, Data, cells_of
from .copulas import Copula, Seed, as_copula
from .families import BY_NAME, Family, fit_by_name
from .residual import Residual, influence_on_fit

Statistic = Literal["S1", "S2", "Tn"]

GRID = 40
REPLICATES_AT_ONCE = 32


@dataclass(frozen=True)
class FitTest:
    """A small `p_value` says that the data are not from `copula`, or from its family if it was fitted."""

    statistic: float
    p_value: float
    copula: Any


def goodness_of_fit(
    data: Data, family: Any = "gaussian", statistic: Statistic = "Tn", replicates: int = 1000, seed: Seed = 0
) -> FitTest:
    """Test a family, fitted by pseudo-likelihood, or one given copula.

    Parameters
    ----------
    data
        An (n, 2) sample of independent rows, or a `StreamingCopula`, which may be serially dependent.
    family
        "gaussian", "student", "clayton", "frank", "gumbel", "survival-clayton", "survival-gumbel",
        "independence", or a copula.
    statistic
        n times the mean squared distance from the empirical copula: over the square ("S1"), under the
        copula tested ("S2"), or over the observations ("Tn").

    Examples
    --------
    >>> from tailband.estimators import ClaytonCopula
    >>> sample = ClaytonCopula(2).sample(500, seed=1)
    >>> [goodness_of_fit(sample, family).p_value < 0.05 for family in ("clayton", "gumbel")]
    [False, True]
    """
    if statistic not in get_args(Statistic):
        raise ValueError(f"statistic must be one of {get_args(Statistic)}, not {statistic!r}")
    replicates, cells = as_count(replicates, "replicates", 1), cells_of(data, fewest=FEWEST_FOR_INTERVAL)
    if isinstance(family, str) and family != "independence":
        return Tester(cells, fit_by_name(family, cells), fitted=True).test(statistic, replicates, seed)
    if isinstance(family, type) and (
        names := [name for name, (kind, _) in BY_NAME.items() if kind is family]
    ):
        return goodness_of_fit(data, names[0], statistic, replicates, seed)
    return Tester(cells, as_copula(family, 2, "family"), fitted=False).test(statistic, replicates, seed)


class Tester:
    def __init__(self, cells: Cells, copula: Copula, fitted: bool) -> None:
        self._cells, self._copula, self._influence = cells, copula, np.zeros((0, len(cells.counts)))
        if fitted and isinstance(copula, Family):
            if np.prod([len(margin.lower) - 1 for margin in cells.margins]) <= len(copula._bounds):
                raise NotEnoughData("there are too few distinct values to tell one family from another")
            self._influence = influence_on_fit(cells, copula)

    def test(self, statistic: Statistic, replicates: int, seed: Seed) -> FitTest:
        at, points, weights = self._corners(statistic)
        # Tn is made as R makes it. Off the observations, estimated slopes make a test too timid.
        residual = Residual(
            self._cells, self._copula, self._influence, at, points, estimated=statistic == "Tn"
        )
        random = np.random.default_rng(seed)
        value = float(weights @ residual.observed**2)
        if self._cells.blocks is None:
            draws = self._by_observation(residual, weights, replicates, random)
        else:
            draws = _by_block(self._cells.blocks, residual, weights, replicates, random)
        return FitTest(
            value, float((1 + (draws >= value * (1 - 1e-9)).sum()) / (1 + replicates)), self._copula
        )

    def _corners(self, statistic: Statistic) -> tuple[Integers, Floats, Floats]:
        """Where the distance is taken, as classes and as levels, and the weight of each place."""
        cells, (x, y) = self._cells, self._cells.margins
        if statistic == "Tn":
            return cells.index, np.column_stack([x.end[cells.index[0]], y.end[cells.index[1]]]), cells.counts
        at = np.array(np.meshgrid(_nearest(x), _nearest(y), indexing="ij")).reshape(2, -1)
        mass = np.full(GRID**2, GRID**-2.0)
        if statistic == "S2":
            edges = np.arange(GRID + 1) / GRID
            corners = self._copula._cdf(np.stack(np.meshgrid(edges, edges, indexing="ij"), -1).reshape(-1, 2))
            mass = np.maximum(np.diff(np.diff(corners.reshape(GRID + 1, -1), axis=0)).ravel(), 0)
        return at, np.column_stack([x.upper[at[0]], y.upper[at[1]]]), cells.n * mass

    def _by_observation(
        self, residual: Residual, weights: Floats, replicates: int, random: np.random.Generator
    ) -> Floats:
        """A normal multiplier for each observation."""
        shares, draws = self._cells.counts[:, None] / self._cells.n, []
        for start in range(0, replicates, REPLICATES_AT_ONCE):
            noise = random.standard_normal((len(shares), min(REPLICATES_AT_ONCE, replicates - start)))
            noise *= np.sqrt(shares / self._cells.n)
            draws.append(weights @ residual.response(noise - shares * noise.sum(axis=0)) ** 2)
        return np.concatenate(draws)


def _by_block(
    blocks: Floats, residual: Residual, weights: Floats, replicates: int, random: np.random.Generator
) -> Floats:
    """A random sign for each block's part in the residual. Unlike normal multipliers on the blocks'
    deviations, that keeps the test's size when the blocks are few."""
    n = blocks.sum()
    sizes = blocks.sum(axis=1) / n
    parts = residual.response((blocks.T - np.outer(blocks.sum(axis=0), sizes)) / n) + np.outer(
        residual.observed, sizes
    )
    signs = random.choice([-1.0, 1.0], (replicates, len(sizes)))
    return ((signs @ ((parts.T * weights) @ parts)) * signs).sum(axis=1)


def _nearest(margin: Classes) -> Integers:
    """To the middle of each step of the grid: the class that ends there. The last one says nothing."""
    ends = margin.upper[:-1]
    return np.searchsorted((ends[:-1] + ends[1:]) / 2, (np.arange(GRID) + 0.5) / GRID)
