"""The model fitted to a triangle as it stands at one time."""

import math

import numpy as np

from ..arrays import Floats
from ..compiled import compiled
from .cdr import add_cdr_error, add_run_off
from .links import Links
from .model import Model
from .parameters import estimate
from .projection import CDR, MACK, PARAMETER, PROCESS, RESERVE, RUN_OFF, project


class Fit:
    """`figures` has standard errors in place of the squared ones, and NaN for what is unknown."""

    def __init__(self, links: Links, model: Model, sums: Floats, run_off: bool = False) -> None:
        self.links, self.model, self.sums, self.has_run_off = links, model, sums, run_off
        origins, ages = links.amounts.shape
        figures = np.zeros((origins + 1, RUN_OFF + ages * run_off))
        parameters = self.parameters = estimate(sums, model)
        projection = self.projection = project(links.amounts, parameters, model, figures)
        add_cdr_error(links, projection, parameters, model, figures)
        periods = add_run_off(links, sums, projection, parameters, model, figures) if run_off else 0
        _finish(figures)
        self.figures = figures[:, : RUN_OFF + periods]


@compiled
def _finish(figures: Floats) -> None:
    """An unknown reserve has no error, and a total needs all its parts."""
    total = figures[-1]
    for row in figures[:-1]:
        for column in (PROCESS, PARAMETER, CDR):
            if not (math.isfinite(row[RESERVE]) and math.isfinite(row[column])):
                row[column] = total[column] = math.nan
    for row in figures:
        row[MACK] = row[PROCESS] + row[PARAMETER]
        for column, value in enumerate(row):
            value = math.sqrt(value) if column >= MACK else value + 0.0  # which is never -0
            row[column] = value if math.isfinite(value) else math.nan
