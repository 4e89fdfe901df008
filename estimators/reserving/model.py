"""The choices within the general model: equation 3.6.1 of Sloma (2014), and a tail."""

import functools
import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

from ..checks import as_count

LastSigma = Literal["mack", "log-linear"]
SigmaDivisor = Literal["used", "all"]
CdrFormula = Literal["linear", "exact"]


@dataclass(frozen=True)
class Model:
    factor_exponent: float  # alpha
    variance_exponent: float  # beta
    latest: int | None
    last_sigma: LastSigma
    sigma_divisor: SigmaDivisor
    tail: float
    tail_se: float
    tail_sigma: float
    cdr: CdrFormula

    def __post_init__(self) -> None:
        for name, choices in (
            ("last_sigma", LastSigma),
            ("sigma_divisor", SigmaDivisor),
            ("cdr", CdrFormula),
        ):
            if getattr(self, name) not in get_args(choices):
                raise ValueError(f"{name} must be one of {get_args(choices)}, not {getattr(self, name)!r}")
        for name in ("factor_exponent", "variance_exponent"):
            check_number(getattr(self, name), name, most=4)
        for name in ("tail", "tail_se", "tail_sigma"):
            check_number(getattr(self, name), name, most=math.inf)
        if not self.tail:
            raise ValueError("tail must be a factor above 0; 1 means no tail")
        if self.latest is not None:
            as_count(self.latest, "latest", 1)

    @functools.cached_property
    def exponents(self) -> tuple[float, float]:
        return float(self.factor_exponent), float(self.variance_exponent)

    @functools.cached_property
    def has_tail(self) -> bool:
        return (self.tail, self.tail_se, self.tail_sigma) != (1, 0, 0)


def check_number(value: object, name: str, most: float) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= most or math.isinf(value):
        bound = "of at least 0" if math.isinf(most) else f"from 0 to {most}"
        raise ValueError(f"{name} must be a number {bound}, not {value!r}")
    return float(value)
