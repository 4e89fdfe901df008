"""The settings of what a pipeline reads and writes."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from .choices import DateOrder, DecimalMark
from .durations import SECOND
from .errors import InputError, quoted
from .settings import ClaimsFormat, Duration, Interval, Name, Settings, TickFormat


def _beside_the_pipeline(path: Path, info: ValidationInfo) -> Path:
    return (info.context or Path()) / path.expanduser()


def host_and_port(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):([0-9]{1,5})", address)
    if not match or int(match[3]) > 65535:
        raise ValueError("write an address as host:port, such as 127.0.0.1:9473")
    return match[1] or match[2], int(match[3])


def _address(address: str) -> str:
    host_and_port(address)
    return address


def _one_or_more(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise ValueError("a topic's name has only letters, digits, dots, dashes and underscores")
    return name


Place = Annotated[Path, AfterValidator(_beside_the_pipeline)]
Address = Annotated[str, AfterValidator(_address)]


class Password(Settings):
    """Where a password is. It is read when it is needed, so no settings object holds one."""

    password_env: str | None = None
    password_file: Place | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give password_env or password_file, not both")
        return self

    def password(self) -> str | None:
        if self.password_env is not None:
            if not os.environ.get(self.password_env):  # not named here, as it may be the password itself
                raise InputError("the environment variable that password_env names is not set.")
            return os.environ[self.password_env]
        try:
            return self.password_file and self.password_file.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError):
            raise InputError(f"password_file {quoted(str(self.password_file))} cannot be read.") from None


class Tls(Password):
    """The password is that of the key."""

    ca_file: Place | None = None
    cert_file: Place | None = None
    key_file: Place | None = None
    check_hostname: bool = True


class Sasl(Password):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    username: str

    @model_validator(mode="after")
    def _has_password(self) -> Self:
        if self.password_env is None and self.password_file is None:
            raise ValueError("give password_env or password_file")
        return self


class KafkaTopic(Settings):
    brokers: Annotated[tuple[Address, ...], BeforeValidator(_one_or_more), Field(min_length=1)]
    topic: Annotated[str, AfterValidator(_topic)]
    tls: Annotated[
        Tls | None, BeforeValidator(lambda on: {} if on is True else None if on is False else on)
    ] = None
    sasl: Sasl | None = None


class Fields(Settings):
    """The column or JSON field of each role, where it is not a usual one."""

    time: str | None = None
    symbol: str | None = None
    price: str | None = None
    origin: str | None = None
    development: str | None = None
    value: str | None = None
    segment: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] | None = None

    @model_validator(mode="after")
    def _all_differ(self) -> Self:
        names = [name or role for role, name in self if role != "segment"]
        if len(set(names[:3])) < 3 or len(set(names[3:])) < 3:
            raise ValueError("two roles have the same field")
        return self


class SourceSettings(Settings):
    name: Name
    start: Literal["earliest", "latest"] = "earliest"
    idle: Annotated[Duration | None, BeforeValidator(lambda text: None if text == "never" else text)] = SECOND
    fields: Fields = Fields()
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None

    @property
    def tick_format(self) -> TickFormat:
        named = self.fields
        return TickFormat(time_column=named.time, symbol_column=named.symbol, price_column=named.price)

    @property
    def claims_format(self) -> ClaimsFormat:
        return ClaimsFormat(**self.fields.model_dump(exclude={"time", "symbol", "price"}))


class FileSource(SourceSettings):
    kind: Literal["file"]
    path: str = Field(min_length=1)  # a glob, relative to the pipeline file


class KafkaSource(SourceSettings, KafkaTopic):
    kind: Literal["kafka"]
    commit_group: str | None = Field(default=None, min_length=1)


class SinkSettings(Settings):
    every: Interval = 10 * SECOND


class FileSink(SinkSettings):
    kind: Literal["file"]
    path: Place


class KafkaSink(SinkSettings, KafkaTopic):
    kind: Literal["kafka"]
