"""The `tailband` command. A command imports what it needs when it runs, so that `--help` is quick."""

import typer

from .daemon import check, run
from .demo import demo
from .fit import fit
from .init import init
from .process import tune_process
from .publish import publish
from .replay import replay
from .reserve import reserve
from .state import inspect, reset
from .workers import dashboard, export, import_

app = typer.Typer(
    help="Measure risk as the data arrives, and say how sure that is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (demo, replay, reserve, fit, init, run, check, inspect, reset, publish, dashboard, export):
    app.command()(command)
app.command("import")(import_)


def main() -> None:
    tune_process()
    app(prog_name="tailband")
