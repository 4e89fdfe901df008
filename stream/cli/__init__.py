"""The `tailband` command. A command imports what it needs when it runs, so that `--help` is quick."""

import typer

from .demo import demo
from .replay import replay
from .reserve import reserve

app = typer.Typer(
    help="Measure risk as the data arrives, and say how sure that is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(replay)
app.command()(reserve)
app.command()(demo)


def main() -> None:
    app(prog_name="tailband")
