"""`tailband reserve`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...config.choices import CdrFormula, LastSigma, SigmaDivisor
from ...config.errors import InputError, from_options, quoted
from .flags import ClaimsFlags, FileFlags, JsonFlag, with_groups
from .html import HtmlFlag, require_place, write_html
from .terminal import input_errors, progress_bar, warn_about


@with_groups
def reserve(
    *,
    file: Annotated[
        Path, Argument(metavar="FILE", help="Triangles, long or wide, or payments.", readable=False)
    ],
    columns: ClaimsFlags,
    incremental: Annotated[
        bool, Option("--incremental", help="Values are each period's amounts, not running totals.")
    ] = False,
    omitted_zeros: Annotated[
        bool, Option("--omitted-zeros", help="Increments of 0 have no row. Implied by --incremental --sum.")
    ] = False,
    period_months: Annotated[
        int | None, Option(metavar="N", help="Months in one step of ages such as 1, 2, 3.")
    ] = None,
    add_up: Annotated[bool, Option("--sum", help="Add the values given for one cell.")] = False,
    as_of: Annotated[
        str | None, Option(metavar="PERIOD", help="Use only the cells known by the end of this period.")
    ] = None,
    as_json: JsonFlag = False,
    html: HtmlFlag = None,
    as_csv: Annotated[bool, Option("--csv", help="Print the figures by origin as CSV.")] = False,
    last_sigma: Annotated[
        LastSigma, Option(help="The rule for an age with one link ratio.")
    ] = LastSigma.MACK,
    latest: Annotated[
        int | None, Option(metavar="N", help="Use the latest N link ratios of each age.")
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="ORIGIN:AGE,...", help="Leave out the link ratios from these cells.")
    ] = None,
    factor_exponent: Annotated[float, Option(help="1: volume-weighted; 0: simple average.")] = 1.0,
    variance_exponent: Annotated[float | None, Option(help="Default: the factor exponent.")] = None,
    sigma_divisor: Annotated[SigmaDivisor, Option(help="Which link ratios count.")] = SigmaDivisor.USED,
    tail: Annotated[float, Option(help="A factor beyond the last age.")] = 1.0,
    tail_se: Annotated[float, Option(help="The tail factor's standard error.")] = 0.0,
    tail_sigma: Annotated[float, Option(help="The tail's sigma.")] = 0.0,
    cdr: Annotated[CdrFormula, Option(help="The formula for the CDR's error.")] = CdrFormula.LINEAR,
    text: FileFlags,
) -> None:
    """Chain-ladder reserves, Mack's error, and the claims development result (CDR) with its back-test."""
    from ...config.formats import ClaimsFormat
    from ...config.settings import ReserveSettings, names
    from ..jobs.reserving import reserve_file
    from .reserve_tables import print_reserves
    from .spreadsheet import print_csv

    with input_errors(), progress_bar("Reading") as progress:
        if as_json and as_csv:
            raise InputError("--json and --csv both go to standard output. Choose one.")
        require_place(html)
        options = {
            "name": "reserve",
            "incremental": incremental,
            "omitted_zeros": omitted_zeros,
            "period_months": period_months,
            "sum": add_up,
            "last_sigma": last_sigma,
            "latest": latest,
            "exclude": [_link(name) for flag in exclude or () for name in names(flag)],
            "factor_exponent": factor_exponent,
            "variance_exponent": variance_exponent,
            "sigma_divisor": sigma_divisor,
            "tail": tail,
            "tail_se": tail_se,
            "tail_sigma": tail_sigma,
            "cdr": cdr,
        }
        named = from_options(ClaimsFormat, columns.given() | text.given())
        reserved = reserve_file(file, named, from_options(ReserveSettings, options), as_of, progress)
    with input_errors():
        warn_about(reserved)
        write_html(html, reserved.report)
    if as_json:
        print(reserved.report.to_json())
    else:
        (print_csv if as_csv else print_reserves)(reserved.report)


def _link(name: str) -> list[str]:
    if name.count(":") != 1:
        raise InputError(f"--exclude: write {quoted(name)} as ORIGIN:AGE, such as 1982:1.")
    return name.split(":")
