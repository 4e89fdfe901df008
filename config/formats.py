"""What a user may say about how a table is written, where it cannot be seen."""

import io
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from .choices import DateOrder, DecimalMark, Grain, LayoutName, TimeUnit
from .errors import quoted
from .settings import Names, Settings
from .zones import parse_zone


def _encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(b"text"), name, "replace").read()
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(name)} is no encoding. Write it like cp1250 or shift_jis") from None
    return name


def _zone(name: str) -> str:
    parse_zone(name)
    return name


def _texts(values: Any) -> list[str]:
    each = values if isinstance(values, list | tuple) else [values]
    return [str(value).lower() if isinstance(value, bool) else str(value) for value in each]


class TextFormat(Settings):
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    where: dict[str, Annotated[tuple[str, ...], BeforeValidator(_texts), Field(min_length=1)]] = Field(
        default={}
    )


class TickOptions(TextFormat):
    layout: LayoutName | None = None
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    time_unit: TimeUnit | None = None


class ClaimsOptions(TextFormat):
    grain: Grain | None = None


class FileFormat(TextFormat):
    sheet: str | None = None


class TickFormat(FileFormat, TickOptions):
    time_column: str | None = None
    symbol_column: str | None = None
    price_column: str | None = None


class ClaimsFormat(FileFormat, ClaimsOptions):
    origin: str | None = None
    development: str | None = None
    value: str | None = None
    segment: Names | None = None
