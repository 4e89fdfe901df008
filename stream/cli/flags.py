"""Flags that several commands have."""

from typing import Annotated

from typer import Option

from ...config.choices import DateOrder, DecimalMark

Column = Annotated[str | None, Option(metavar="NAME", help="The column's name, if it is not a usual one.")]
SegmentFlag = Annotated[
    str | None, Option(metavar="NAME,NAME", help="The columns that tell triangles apart.")
]
JsonFlag = Annotated[bool, Option("--json", help="Print the whole report as JSON.")]
DateOrderFlag = Annotated[
    DateOrder | None, Option(help="For dates like 01/02/2024, if the file leaves it open.")
]
DecimalFlag = Annotated[
    DecimalMark | None, Option(help="For numbers like 1,234, if the file leaves it open.")
]


def names_in(flag: str | None) -> tuple[str, ...] | None:
    return None if flag is None else tuple(name.strip() for name in flag.split(",") if name.strip())
