"""Kendall's tau-b and Spearman's rho of a table of counts."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .checkerboard import Axis, Checkerboard


@dataclass(frozen=True, eq=False)
class Concordance:
    value: float
    influence: Floats
    """The derivative of the value by each cell's share, up to a constant."""


def kendall_tau(board: Checkerboard) -> Concordance:
    """Concordant less discordant pairs, over the geometric mean of the pairs untied in each margin."""
    mass = board.counts / board.n
    balance = _below_less_above(_below_less_above(mass).T).T
    untied_x, untied_y = _untied(board.x, 2), _untied(board.y, 2)
    norm = np.sqrt(untied_x * untied_y)
    tau = float((mass * balance).sum() / norm)
    ties_x, ties_y = board.x.tied * board.x.widths / untied_x, board.y.tied * board.y.widths / untied_y
    return Concordance(min(max(tau, -1), 1), 2 * balance / norm + tau * (ties_x[:, None] + ties_y))


def spearman_rho(board: Checkerboard) -> Concordance:
    """The correlation of the mid-ranks."""
    mass = board.counts / board.n
    rank_x, rank_y = _below_less_above(board.x.widths) / 2, _below_less_above(board.y.widths) / 2
    spread_x, spread_y = _untied(board.x, 3), _untied(board.y, 3)  # twelve times the ranks' variance
    norm = np.sqrt(spread_x * spread_y) / 12
    rho = float(rank_x @ mass @ rank_y / norm)

    def through_margin(axis: Axis, partner_ranks: Floats, spread: float) -> Floats:
        return (
            -_below_less_above(partner_ranks) / (2 * norm) + 1.5 * rho * axis.tied * axis.widths**2 / spread
        )

    influence = (
        np.outer(rank_x, rank_y) / norm
        + through_margin(board.x, mass @ rank_y, spread_x)[:, None]
        + through_margin(board.y, rank_x @ mass, spread_y)
    )
    return Concordance(min(max(rho, -1), 1), influence)


def _below_less_above(mass: Floats) -> Floats:
    """Along the first axis: the mass before each bin less the mass after it."""
    running = mass.cumsum(axis=0)
    return 2 * running - mass - running[-1]


def _untied(axis: Axis, draws: int) -> float:
    """The chance that so many draws are not all equal. Sharing a bin is no tie unless it holds one value."""
    return float(1 - np.where(axis.tied, axis.widths**draws, axis.widths / axis.n ** (draws - 1)).sum())
