"""What the commands share: errors, warnings, progress, and text that is safe to print."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from ...config.errors import InputError, plain

if TYPE_CHECKING:
    from ..jobs.outcome import Outcome


def warn(message: str) -> None:
    print(plain(message), file=sys.stderr)


def warn_about(outcome: "Outcome") -> None:
    if outcome.understood:
        warn(outcome.understood)
    for warning in outcome.all_warnings():
        warn(f"warning: {warning}")


@contextmanager
def input_errors() -> Iterator[None]:
    """Bad input ends the command with one message and exit status 2."""
    try:
        yield
    except InputError as error:
        warn(f"error: {error}")
        raise typer.Exit(2) from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done. Nothing is drawn unless stderr is a terminal."""
    if not os.isatty(2):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=1)
        yield lambda share: progress.update(task, completed=share)
