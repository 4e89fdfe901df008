"""`tailband replay`."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...config.choices import EstimatorName, ReturnKind
from ...config.errors import InputError, from_options
from .flags import FileFlags, Group, JsonFlag, ModelFlags, TickFlags, with_groups
from .terminal import input_errors, progress_bar, warn_about

if TYPE_CHECKING:
    from ..replaying import Replayed


@dataclass
class SamplingFlags(Group):
    sample: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="Time between observations, such as 5s or 1d. Default: 1m, or the data's spacing.",
        ),
    ] = None
    symbols: Annotated[str | None, Option(metavar="A,B", help="Only these instruments.")] = None
    estimator: Annotated[
        EstimatorName | None, Option(help="How the copula is estimated. Default: table.")
    ] = None
    window: Annotated[int | None, Option(metavar="N", help="Use only the last N observations.")] = None
    returns: Annotated[ReturnKind | None, Option(help="What is made of two prices. Default: log.")] = None
    refresh: Annotated[
        bool, Option("--refresh", help="Observe whenever every instrument has ticked again.")
    ] = False
    max_gap: Annotated[
        str | None, Option(metavar="LENGTH", help="How long a price is held. Default: 30m or ten slots.")
    ] = None
    hours: Annotated[
        str | None, Option(metavar="RANGE", help="Only ticks in, say, '09:30-16:00 America/New_York'.")
    ] = None
    off_market: Annotated[
        float | None,
        Option(metavar="SHARE", help="Reject a price this far from the last nine, such as 0.02."),
    ] = None
    ar1: Annotated[bool, Option("--ar1", help="Take autocorrelation out of the pairs' returns.")] = False
    volatility_halflife: Annotated[
        float | None,
        Option(metavar="N", help="Divide the pairs' returns by a volatility with this half-life."),
    ] = None


@with_groups
def replay(
    *,
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="FILE...",
            help="Files, folders or globs of ticks, or - for standard input.",
            readable=False,
        ),
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Replay a pipeline's sources instead.", readable=False)
    ] = None,
    as_json: JsonFlag = False,
    sampling: SamplingFlags,
    model: ModelFlags,
    columns: TickFlags,
    text: FileFlags,
) -> None:
    """Replay tick files: how each pair of instruments moves together, and how sure that is."""
    from ...config.formats import TickFormat
    from ..replaying import replay_files, replay_settings

    with input_errors(), progress_bar("Replaying") as progress:
        options, of_files = sampling.given() | model.given(), columns.given() | text.given()
        if config is not None:
            if files or options or of_files:
                raise InputError("with --config the files and settings are the pipeline's. Give no others.")
            replayed = _replay_config(config)
        elif not files:
            raise InputError("name one or more tick files, or a pipeline file with --config.")
        else:
            replayed = replay_files(
                files, from_options(TickFormat, of_files), *replay_settings(options), progress
            )
    warn_about(replayed)
    if as_json:
        print(replayed.report.to_json())
    else:
        from .reserve_tables import print_reserves
        from .tables import print_report

        print_report(replayed.report)
        if replayed.report.reserve_totals:
            print_reserves(replayed.report, records=False)


def _replay_config(config: Path) -> "Replayed":
    from ...config.loading import load_pipeline
    from ..replaying_pipeline import replay_pipeline

    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    return replay_pipeline(load_pipeline(config))
