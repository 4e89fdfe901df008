"""The model fitted to a triangle as it stands at one time."""

import functools

import numpy as np

from ..arrays import Floats
from .cdr import cdr_error, run_off
from .links import Links, estimate
from .model import Model
from .projection import Projection, Squared, parameter_error, process_error
from .results import Reserve, known, root


class Fit:
    """Unknowns are NaN here, so use it with numpy's floating-point warnings off."""

    def __init__(self, links: Links, model: Model, sums: Floats) -> None:
        self.links, self.model = links, model
        self.parameters = estimate(sums, model)
        # With one age alone, nothing shows that the oldest origin is complete.
        tail = model.tail if len(links.consecutive) or model.has_tail else np.nan
        self.projection = Projection(links.amounts, self.parameters.factors, tail)
        self.reserves = self.projection.ultimate - self.projection.latest

    @functools.cached_property
    def process(self) -> Squared:
        return self._where_reserved(process_error(self.projection, self.parameters, self.model))

    @functools.cached_property
    def parameter(self) -> Squared:
        return self._where_reserved(parameter_error(self.projection, self.parameters, self.model))

    @functools.cached_property
    def cdr(self) -> Squared:
        return self._where_reserved(cdr_error(self.links, self.projection, self.parameters, self.model))

    @property
    def has_run_off(self) -> bool:
        model, links = self.model, self.links
        same_weights = np.array_equal(links.factor_weights, links.variance_weights)
        standard = same_weights and model.factor_exponent == model.variance_exponent and model.latest is None
        return standard and not model.has_tail

    def figures(self) -> tuple[list[Reserve], Reserve]:
        """By origin, and in total."""
        projection = self.projection
        future = run_off(self.links, projection, self.parameters, self.model) if self.has_run_off else []
        amounts = [np.append(x, x.sum()) for x in (projection.latest, projection.ultimate, self.reserves)]
        errors = [np.append(x.by_origin, x.total) for x in (self.process, self.parameter, self.cdr, *future)]
        rows = []
        for latest, ultimate, reserve, process, parameter, cdr, *later in np.transpose(
            amounts + errors
        ).tolist():
            runs_off = self.has_run_off and known(cdr + sum(later)) is not None
            rows.append(
                Reserve(
                    latest,
                    known(ultimate),
                    known(reserve),
                    root(process + parameter),
                    root(process),
                    root(parameter),
                    root(cdr),
                    tuple(square**0.5 for square in later) if runs_off else None,
                )
            )
        return rows[:-1], rows[-1]

    def _where_reserved(self, error: Squared) -> Squared:
        """An unknown reserve has no error, and a total needs all its parts."""
        by_origin = np.where(np.isfinite(self.reserves), error.by_origin, np.nan)
        return Squared(by_origin, error.total if np.isfinite(by_origin).all() else np.nan)
