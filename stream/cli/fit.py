"""`tailband fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...config.errors import from_options
from .flags import FileFlags, JsonFlag, ModelFlags, with_groups
from .html import HtmlFlag, require_place, write_html
from .terminal import input_errors, warn_about

Variable = Annotated[
    str | None, Option(metavar="NAME", help="A column, unless there are just two of numbers.")
]


@with_groups
def fit(
    *,
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table of returns, losses or the like.", readable=False)
    ],
    x: Variable = None,
    y: Variable = None,
    serial: Annotated[
        bool, Option("--serial", help="The rows are a time series: allow for serial dependence.")
    ] = False,
    as_json: JsonFlag = False,
    html: HtmlFlag = None,
    model: ModelFlags,
    text: FileFlags,
) -> None:
    """The copula of two columns, a smooth estimate of it, and which families fit."""
    from ...config.formats import FileFormat
    from ...config.settings import DependenceSettings
    from ..jobs.fitting import fit_file
    from .tables import print_report

    smoother = "bernstein" if model.degree or model.base else "local-linear"
    defaults = {"name": "fit", "sample": "1s", "families": "all", "smoother": smoother}
    with input_errors():
        require_place(html)
        settings = from_options(DependenceSettings, defaults | model.given())
        fitted = fit_file(file, x, y, from_options(FileFormat, text.given()), settings, serial)
        warn_about(fitted)
        write_html(html, fitted.report)
    if as_json:
        print(fitted.report.to_json())
    else:
        print_report(fitted.report)
