"""The settings of sources and monitors."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from .choices import CdrFormula, DateOrder, DecimalMark, EstimatorName, LastSigma, SigmaDivisor
from .durations import DAY, MILLISECOND, MINUTE, SECOND, parse_duration

MOST_INSTRUMENTS = 100


def _nanoseconds(value: Any) -> int:
    return parse_duration(str(value))


Duration = Annotated[int, BeforeValidator(_nanoseconds)]
"""Given as text such as `5s`, held as nanoseconds."""


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class TickFormat(Settings):
    """How to read a tick file. What is None is found from the file."""

    time_column: str | None = None
    symbol_column: str | None = None
    price_column: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


class ClaimsFormat(Settings):
    """How to read a claims file. What is None is found from the file."""

    origin: str | None = None
    development: str | None = None
    value: str | None = None
    segment: tuple[str, ...] | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


class DependenceSettings(Settings):
    """One monitor of the dependence between instruments."""

    name: str
    sample: Duration
    symbols: tuple[str, ...] | None = Field(None, min_length=1, max_length=MOST_INSTRUMENTS)
    lateness: Duration = 2 * SECOND
    estimator: EstimatorName = EstimatorName.TABLE
    window: int | None = Field(None, ge=20, le=10**12)

    @field_validator("sample")
    @classmethod
    def _sample_in_range(cls, sample: int) -> int:
        if not MILLISECOND <= sample <= 366 * DAY:
            raise ValueError("a slot must be between 1ms and 366d long")
        return sample

    @model_validator(mode="after")
    def _window_needs_table(self) -> Self:
        if self.window is not None and self.estimator != EstimatorName.TABLE:
            raise ValueError(
                f"the {self.estimator} estimator cannot forget: a window needs the estimator 'table'"
            )
        return self

    @property
    def max_gap(self) -> int:
        """For how long a price is held without a new tick."""
        return max(30 * MINUTE, 10 * self.sample)


Label = Annotated[str, BeforeValidator(str)]
Weight = tuple[Label, Label, Annotated[float, Field(ge=0, le=1)]]


class MackSettings(Settings):
    """The parameters of `RunningMack`. A link ratio is named by the origin and age that it starts from."""

    incremental: bool = False
    factor_exponent: float = Field(default=1.0, ge=0, le=4)
    variance_exponent: float | None = Field(default=None, ge=0, le=4)
    factor_weights: tuple[Weight, ...] = ()
    variance_weights: tuple[Weight, ...] = ()
    exclude: tuple[tuple[Label, Label], ...] = ()
    latest: int | None = Field(default=None, ge=1)
    last_sigma: LastSigma = LastSigma.MACK
    sigma_divisor: SigmaDivisor = SigmaDivisor.USED
    tail: float = Field(default=1.0, gt=0, le=1000)
    tail_se: float = Field(default=0.0, ge=0, le=1000)
    tail_sigma: float = Field(default=0.0, ge=0, le=1e50)
    cdr: CdrFormula = CdrFormula.LINEAR


class ReserveSettings(MackSettings):
    """One monitor of claims triangles."""

    name: str
    sum: bool = False  # add the values given for one cell, where the later would replace the earlier
