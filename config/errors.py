"""The error that is the user's to mend, and users' text in messages."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

Model = TypeVar("Model")


class InputError(Exception):
    """Bad input or settings. The message names the place, the cause and the mend."""


@contextmanager
def blamed_on(place: object) -> Iterator[None]:
    """Put the place, such as a file, before the message of an `InputError` that does not start with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None


def plain(text: str) -> str:
    """With control and invisible characters written out, so that a user's text cannot steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(text: str, longest: int = 60) -> str:
    """A user's text for a message: cut short, with control characters written out."""
    return repr(text if len(text) <= longest else text[: longest - 3] + "...")


def listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def suggestion(wanted: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known name, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(wanted.casefold(), by_folded, n=1)
    return f" Did you mean {quoted(by_folded[nearest[0]])}?" if nearest else ""


def from_options(model: Callable[..., Model], options: Mapping[str, Any], prefix: str = "--") -> Model:
    """Settings from flags, or with no `prefix` from keyword arguments. One that is None is left out."""
    from pydantic import ValidationError

    try:
        return model(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as invalid:
        error = invalid.errors()[0]
        name = "".join(map(str, error["loc"][:1]))
        where = f"{prefix}{name.replace('_', '-') if prefix else name}: " if name else ""
        cause = (
            "no such option"
            if error["type"] == "extra_forbidden"
            else error["msg"].removeprefix("Value error, ")
        )
        raise InputError(f"{where}{cause}{'' if cause.endswith('?') else '.'}") from None
