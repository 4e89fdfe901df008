"""Flags that several commands have. A group is a dataclass whose fields are named as the settings are."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from ...config.choices import (
    BandName,
    DateOrder,
    DecimalMark,
    Grain,
    LayoutName,
    Smoother,
    Statistic,
    TimeUnit,
)
from ...config.errors import InputError, quoted

Column = Annotated[str | None, Option(metavar="NAME", help="The column's name, if it is not a usual one.")]
ListenFlag = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Of the page. Default: 127.0.0.1:9473, or any port if that is taken."),
]
JsonFlag = Annotated[bool, Option("--json", help="Print the whole report as JSON.")]


@dataclasses.dataclass
class Group:
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None and value is not False}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each parameter that is a `Group` in that parameter's place."""
    own = inspect.signature(command).parameters.values()
    groups = {x.name: x.annotation for x in own if x.annotation in Group.__subclasses__()}
    shown = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for x in own
        for parameter in (inspect.signature(x.annotation).parameters.values() if x.name in groups else [x])
    ]

    @functools.wraps(command)
    def gathering(**flags: Any) -> None:
        for name, group in groups.items():
            flags[name] = group(**{field.name: flags.pop(field.name) for field in dataclasses.fields(group)})
        command(**flags)

    vars(gathering)["__signature__"] = inspect.Signature(shown)
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return gathering


@dataclasses.dataclass
class FileFlags(Group):
    where: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B", help="Only the rows with one of these values in a column."),
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook that has several.")] = (
        None
    )
    encoding: Annotated[str | None, Option(metavar="NAME", help="A code page, such as cp1250.")] = None
    date_order: Annotated[
        DateOrder | None, Option(help="For dates like 01/02/2024, if the file leaves it open.")
    ] = None
    decimal: Annotated[
        DecimalMark | None, Option(help="For numbers like 1,234, if the file leaves it open.")
    ] = None

    def given(self) -> dict[str, Any]:
        where = {}
        for flag in self.where or ():
            name, equals, values = flag.partition("=")
            if not equals:
                raise InputError(f"--where: write {quoted(flag)} as NAME=VALUE, such as type=trade.")
            where[name.strip()] = [value.strip() for value in values.split(",")]
        return super().given() | ({"where": where} if where else {})


@dataclasses.dataclass
class TickFlags(Group):
    time_column: Column = None
    symbol_column: Column = None
    price_column: Column = None
    layout: Annotated[
        LayoutName | None,
        Option(metavar="NAME", help=f"If the file does not show it: {', '.join(LayoutName)}."),
    ] = None
    timezone: Annotated[
        str | None,
        Option(metavar="ZONE", help="Of times that name none, such as America/New_York. Default: UTC."),
    ] = None
    time_unit: Annotated[TimeUnit | None, Option(help="What a number in the time column counts.")] = None


@dataclasses.dataclass
class ClaimsFlags(Group):
    origin: Column = None
    development: Column = None
    value: Column = None
    segment: Annotated[
        str | None, Option(metavar="NAME,NAME", help="The columns that tell triangles apart.")
    ] = None
    grain: Annotated[
        Grain | None, Option(help="The rows are dated payments, to be summed by this period.")
    ] = None


@dataclasses.dataclass
class ModelFlags(Group):
    band: Annotated[BandName | None, Option(help="The kind of the copula's band. Default: simultaneous.")] = (
        None
    )
    families: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="Fit and test these: gaussian, student, clayton, frank, gumbel, or all five with 'all'; "
            "survival-clayton, survival-gumbel.",
        ),
    ] = None
    statistic: Annotated[
        Statistic | None, Option(case_sensitive=False, help="Of the tests. Default: Tn.")
    ] = None
    smoother: Annotated[Smoother | None, Option(help="Add a smooth estimate of the copula.")] = None
    degree: Annotated[int | None, Option(metavar="N", help="Of the Bernstein copula.")] = None
    base: Annotated[str | None, Option(metavar="NAME", help="Its base: independence, M or W.")] = None
