"""The flag `--html`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...config.errors import InputError
from .terminal import warn

if TYPE_CHECKING:
    from ..report import Report
    from ..web.views import Trends

HtmlFlag = Annotated[
    Path | None,
    Option(metavar="OUT", help="Also write the charts, as one file that can be mailed.", readable=False),
]


def require_place(path: Path | None) -> None:
    """Before the work, which may be long. A slip such as `--html a.csv b.csv` must not cost a data file."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--html: {path} is a folder, or its folder does not exist.")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html: {path} exists, and does not end in .html. Choose another name.")


def write_html(path: Path | None, report: "Report", trends: "Trends | None" = None) -> None:
    if path is None:
        return
    from ..web.assets import standalone
    from ..web.views import Views

    try:
        path.write_bytes(standalone(Views(report, trends or {})).encode())
    except OSError as error:
        raise InputError(f"--html: {path} cannot be written: {error.strerror}.") from None
    warn(f"Wrote {path}.")
