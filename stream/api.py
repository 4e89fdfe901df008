"""The commands as functions. They import what they need when called, so that the command line starts fast."""

import warnings
from typing import TYPE_CHECKING, Any

from ..config.errors import from_options

if TYPE_CHECKING:
    from .jobs.outcome import Outcome
    from .report import Report


def replay(data: Any, sample: str | None = None, **options: Any) -> "Report":
    """The report of `tailband replay`.

    Parameters
    ----------
    data
        A path, a pandas, polars or Arrow table, or a list of them.
    sample
        The length of a slot, such as "5s". By default a minute, or the data's spacing if that is longer.
    options
        The command's flags, with underscores: `symbols=["A", "B"]`, `price_column="mid"`, `where={"type":
        "trade"}`.
    """
    from ..config.formats import TickFormat
    from .jobs.replaying import replay_files, replay_settings

    named = from_options(TickFormat, {x: options.pop(x) for x in TickFormat.model_fields if x in options}, "")
    settings, find_sample = replay_settings(options | {"sample": sample}, "")
    return _warned(
        replay_files(data if isinstance(data, list | tuple) else [data], named, settings, find_sample)
    )


def reserve(data: Any, as_of: str | int | None = None, **options: Any) -> "Report":
    """The report of `tailband reserve`, for a path or a table. `options` are its flags, as for `replay`."""
    from ..config.formats import ClaimsFormat
    from ..config.settings import ReserveSettings
    from .jobs.reserving import reserve_file

    named = from_options(
        ClaimsFormat, {x: options.pop(x) for x in ClaimsFormat.model_fields if x in options}, ""
    )
    settings = from_options(ReserveSettings, {"name": "reserve"} | options, "")
    return _warned(reserve_file(data, named, settings, None if as_of is None else str(as_of)))


def _warned(outcome: "Outcome") -> "Report":
    for warning in outcome.all_warnings():
        warnings.warn(warning, stacklevel=3)
    return outcome.report
