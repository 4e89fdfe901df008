"""`tailband replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...config.choices import EstimatorName
from .flags import Column, DateOrderFlag, DecimalFlag, JsonFlag, names_in
from .terminal import from_flags, input_errors, progress_bar, warn_about


def replay(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="CSV files of ticks, plain or gzipped.", readable=False)
    ],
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
        from .tables import print_report

        print_report(replayed.report)
