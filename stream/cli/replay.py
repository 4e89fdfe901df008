"""`tailband replay`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...config.choices import EstimatorName
from ...config.errors import InputError
from .flags import Column, DateOrderFlag, DecimalFlag, JsonFlag, names_in
from .terminal import from_flags, input_errors, progress_bar, warn_about

if TYPE_CHECKING:
    from ..replaying import Replayed


def replay(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="FILE...", help="CSV files of ticks, plain or gzipped.", readable=False),
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Replay a pipeline's sources instead.", readable=False)
    ] = None,
    sample: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="Time between observations, such as 5s or 1d. Default: 1m, or the data's spacing.",
        ),
    ] = None,
    symbols: Annotated[str | None, Option(metavar="A,B", help="Only these instruments.")] = None,
    estimator: Annotated[EstimatorName, Option(help="How the copula is estimated.")] = EstimatorName.TABLE,
    window: Annotated[int | None, Option(metavar="N", help="Use only the last N observations.")] = None,
    as_json: JsonFlag = False,
    time_column: Column = None,
    symbol_column: Column = None,
    price_column: Column = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
) -> None:
    """Replay tick files: how each pair of instruments moves together, and how sure that is."""
    from ...config.settings import DependenceSettings, TickFormat
    from ..replaying import replay_files

    named = TickFormat(
        time_column=time_column,
        symbol_column=symbol_column,
        price_column=price_column,
        date_order=date_order,
        decimal=decimal,
    )
    with input_errors(), progress_bar("Replaying") as progress:
        if config is not None:
            if (
                files
                or sample
                or symbols
                or window
                or estimator != EstimatorName.TABLE
                or named != TickFormat()
            ):
                raise InputError("with --config the files and settings are the pipeline's. Give no others.")
            replayed = _replay_config(config)
        elif not files:
            raise InputError("name one or more tick files, or a pipeline file with --config.")
        else:
            settings = from_flags(
                DependenceSettings,
                name="replay",
                sample="1m" if sample is None else sample,
                symbols=names_in(symbols),
                estimator=estimator,
                window=window,
            )
            replayed = replay_files(files, named, settings, find_sample=sample is None, progress=progress)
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
