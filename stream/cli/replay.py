"""`tailband replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...config.choices import DateOrder, DecimalMark, EstimatorName
from .terminal import from_flags, input_errors, progress_bar, warn

Column = Annotated[str | None, Option(metavar="NAME", help="The column's name, if it is not a usual one.")]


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
    as_json: Annotated[bool, Option("--json", help="Print the whole report as JSON.")] = False,
    time_column: Column = None,
    symbol_column: Column = None,
    price_column: Column = None,
    date_order: Annotated[
        DateOrder | None, Option(help="For dates like 01/02/2024, if the file leaves it open.")
    ] = None,
    decimal: Annotated[
        DecimalMark | None, Option(help="For prices like 1,234, if the file leaves it open.")
    ] = None,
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
            symbols=None
            if symbols is None
            else [name.strip() for name in symbols.split(",") if name.strip()],
            estimator=estimator,
            window=window,
        )
        replayed = replay_files(files, named, settings, find_sample=sample is None, progress=progress)
    for warning in replayed.warnings:
        warn(f"warning: {warning}")
    for row in replayed.bad_rows:
        warn(f"warning: {row}")
    if (unshown := sum(replayed.report.records.rejected.values()) - len(replayed.bad_rows)) > 0:
        warn(f"warning: and {unshown:,} more rejected rows")
    if as_json:
        print(replayed.report.to_json())
    else:
        from .tables import print_report

        print_report(replayed.report)
