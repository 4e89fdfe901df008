"""The error that is the user's to mend, and users' text in messages."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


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
