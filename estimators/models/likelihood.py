"""The pseudo-likelihood of cells.

A tied or binned value is known only to lie in its class, so it counts with the density's mean over that
class. Putting it at its mid-rank would bias the fit.
"""

from typing import Protocol

import numpy as np

from ..arrays import Floats, Integers
from .cells import Cells

SMALLEST_MASS = 1e-9
"""A smaller one is lost in the rounding of the cdf, and the density in the cell's middle stands in."""

Ends = tuple[Floats, Floats]
"""The start and the end of each class of a margin. They are equal for a point."""


class Model(Protocol):
    def _at(self, u: Floats, v: Floats) -> Floats: ...
    def _slope(self, u: Floats, v: Floats, axis: int) -> Floats: ...
    def _log_density(self, u: Floats, v: Floats) -> Floats: ...


def ends_of(cells: Cells) -> list[Ends]:
    return [(margin.start, margin.end) for margin in cells.margins]


def log_likelihoods(model: Model, index: Integers, ends: list[Ends]) -> Floats:
    """Of one observation in each cell."""
    (u0, u1), (v0, v1) = ((start[at], end[at]) for (start, end), at in zip(ends, index, strict=True))
    wide_u, wide_v, mass = u1 > u0, v1 > v0, np.zeros(len(u0))
    if (at := wide_u & wide_v).any():
        mass[at] = _volumes(model, index[:, at], ends)
    if (at := wide_v & ~wide_u).any():
        mass[at] = model._slope(u0[at], v1[at], 0) - model._slope(u0[at], v0[at], 0)
    if (at := wide_u & ~wide_v).any():
        mass[at] = model._slope(u1[at], v0[at], 1) - model._slope(u0[at], v0[at], 1)
    size = np.where(wide_u, u1 - u0, 1) * np.where(wide_v, v1 - v0, 1)
    logs, rest = np.log(np.maximum(mass, SMALLEST_MASS) / size), mass < SMALLEST_MASS
    logs[rest] = model._log_density((u0 + u1)[rest] / 2, (v0 + v1)[rest] / 2)
    return logs


def _volumes(model: Model, index: Integers, ends: list[Ends]) -> Floats:
    """Neighbours share corners, so the cdf is taken on a grid where that is smaller."""
    (u, i), (v, j) = (np.unique(np.array(pair), return_inverse=True) for pair in ends)
    i, j = i.reshape(2, -1)[:, None, index[0]], j.reshape(2, -1)[:, index[1]]
    corners = (
        model._at(u[:, None], v)[i, j] if len(u) * len(v) < 4 * index.shape[1] else model._at(u[i], v[j])
    )
    return corners[1, 1] - corners[1, 0] - corners[0, 1] + corners[0, 0]
