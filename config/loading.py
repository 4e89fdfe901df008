"""A pipeline from its TOML file and the environment, with errors that name the key."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from .errors import InputError, blamed_on, listed, quoted, suggestion
from .pipeline import Pipeline

PREFIX = "TAILBAND_"
LARGEST_FILE = 1 << 20


def load_pipeline(path: Path, environment: Mapping[str, str] = os.environ) -> Pipeline:
    with blamed_on(path):
        tables = _read(path)
        overrides = {
            _override(tables, variable, text): variable
            for variable, text in sorted(environment.items())
            if variable.startswith(PREFIX) and ("__" in variable or variable == f"{PREFIX}CONFIDENCE")
        }
        try:
            return Pipeline.model_validate(tables, context=path.parent)
        except ValidationError as invalid:
            # A misspelt key is also a missing one, and the first says more.
            error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
            raise InputError(_explained(error, tables, overrides)) from None


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if len(data) > LARGEST_FILE:
        raise InputError("this is larger than the limit of 1 MiB. Is it a pipeline file?")
    try:
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except UnicodeError:
        raise InputError("this is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        typeset = re.search("[\u201c\u201d\u2018\u2019\xa0]", data.decode(errors="ignore"))
        hint = " It holds typeset quotes or spaces; type plain ones." if typeset else ""
        raise InputError(f"this is not valid TOML: {error}.{hint}") from None


def _override(tables: dict[str, Any], variable: str, text: str) -> tuple[str | int, ...]:
    """Set the key that the variable names, and give its place. An entry of a list goes by name or number."""
    node: Any = tables
    place: list[str | int] = []
    *parents, last = variable.removeprefix(PREFIX).lower().split("__")
    for part in parents:
        key: Any = _entry(node, part, variable) if isinstance(node, list) else part
        node = node[key] if isinstance(node, list) else node.setdefault(key, {})
        place.append(key)
        if not isinstance(node, dict | list):
            break
    if not isinstance(node, dict):
        raise InputError(f"{variable} names no key. Write it like {PREFIX}SOURCE__TICKS__PATH.")
    try:
        is_toml = text.startswith(("[", "{")) or text in ("true", "false")
        node[last] = tomllib.loads(f"value = {text}")["value"] if is_toml else text
    except tomllib.TOMLDecodeError:
        node[last] = text  # such as [::1]:9473
    return (*place, last)


def _entry(entries: list[Any], wanted: str, variable: str) -> int:
    for at, entry in enumerate(entries):
        name = str(entry.get("name")) if isinstance(entry, dict) else ""
        if wanted in (re.sub(r"\W", "_", name.lower()), str(at + 1)):
            return at
    raise InputError(f"{variable}: no table has the name or number {quoted(wanted)}.")


def _explained(error: ErrorDetails, tables: dict[str, Any], overrides: Mapping[tuple, str]) -> str:
    """It never repeats a value, which could be a password in the wrong place."""
    place, words, keys = _followed(error["loc"], tables)
    where = ".".join(words) + "".join(
        f" (from {x})" for at, x in overrides.items() if at[: len(place)] == place != ()
    )
    match error["type"]:
        case "extra_forbidden" if place[-1] == "password":
            return f"{where}: keep the password out of this file. Use password_env or password_file."
        case "extra_forbidden":
            nearest = suggestion(str(place[-1]), keys) or f" There are {listed(keys, 20)}."
            return f"{where}: no such key.{nearest}"
        case "missing":
            return f"{where}: this is missing."
        case "union_tag_not_found" | "union_tag_invalid":
            return f'{where}: it needs kind = "file" or kind = "kafka".'
        case "tuple_type" if len(place) == 1:
            return f"{where}: write it with double brackets, as [[{where}]]."
        case "tuple_type":
            return f"{where}: this must be a list in brackets."
        case "model_type" | "model_attributes_type":
            return f"{where}: this must be a table."
    message = error["msg"].removeprefix("Value error, ")
    return f"{where}{': ' if where else ''}{message}{'' if message.endswith(('.', '?')) else '.'}"


def _followed(
    location: Sequence[str | int], tables: Any
) -> tuple[tuple[str | int, ...], list[str], list[str]]:
    """The place in the file, the same in words, and the keys that the last table may have."""
    models: list[type[BaseModel]] = [Pipeline]
    place: list[str | int] = []
    words: list[str] = []
    keys: list[str] = []
    for part in location:
        if len(models) > 1 and isinstance(part, str):  # pydantic names the kind here
            models = [model for model in models if part in get_args(model.model_fields["kind"].annotation)]
            continue
        place.append(part)
        if isinstance(part, int):
            tables = tables[part] if isinstance(tables, list) and part < len(tables) else None
            name = tables.get("name") if isinstance(tables, dict) else None
            words[-1] += f"[{quoted(name) if isinstance(name, str) else part + 1}]"
        else:
            tables = tables.get(part) if isinstance(tables, dict) else None
            fields = models[0].model_fields if models else {}
            words, keys = [*words, part[:60]], list(fields)
            models = list(_models_in(fields[part].annotation)) if part in fields else []
    return tuple(place), words, keys


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
