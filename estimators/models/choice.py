"""Families side by side: their likelihoods, and whether each stays inside a band (Ba, Seck and Lo, 2.2.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..results import FEWEST_FOR_INTERVAL, Band
from .cells import Cells, Classes, Data, cells_of
from .families import USUAL, Family, fit_by_name
from .likelihood import ends_of, log_likelihoods
from .local_linear import LocalLinearCopula


@dataclass(frozen=True)
class FamilyFit:
    family: str
    copula: Family
    log_likelihood: float  # over that of independence
    inside_band: bool


def compare_families(
    data: Data, families: Sequence[str] = USUAL, band: Band | None = None
) -> list[FamilyFit]:
    """Fit each family to an (n, 2) sample or a `StreamingCopula`. The best by Akaike's criterion is first.

    The `band` is by default the paper's, of the local linear estimate. A stream's own is far narrower.
    """
    cells = cells_of(data, fewest=FEWEST_FOR_INTERVAL)
    band = LocalLinearCopula.fit(data).band() if band is None else band
    names = [families] if isinstance(families, str) else families
    return sorted((assess(name, cells, band) for name in names), key=akaike)


def assess(name: str, cells: Cells, band: Band) -> FamilyFit:
    copula = fit_by_name(name, cells)
    expected = as_observed(copula, cells, band.levels)
    inside = bool(((band.lower - 1e-9 <= expected) & (expected <= band.upper + 1e-9)).all())
    return FamilyFit(
        name, copula, float(cells.counts @ log_likelihoods(copula, cells.index, ends_of(cells))), inside
    )


def akaike(fit: FamilyFit) -> float:
    return 2 * (len(fit.copula._bounds) - fit.log_likelihood)


def as_observed(copula: Family, cells: Cells, levels: Floats) -> Floats:
    """The copula on a grid as these data would show it: straight across each tie or bin."""

    def bracket(margin: Classes) -> tuple[Floats, Floats]:
        at = np.searchsorted(margin.upper, levels)
        into = (levels - margin.lower[at]) / (margin.upper - margin.lower)[at]
        return np.array([margin.lower[at], margin.upper[at]]), np.array([1 - into, into])

    (u, s), (v, t) = map(bracket, cells.margins)
    return np.einsum("aibj,ai,bj->ij", copula._at(u[:, :, None, None], v), s, t)
