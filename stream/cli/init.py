"""`tailband init`."""

from importlib import resources
from pathlib import Path
from typing import Annotated

from typer import Argument

from ... import config
from ...config.errors import InputError, plain
from .terminal import input_errors


def init(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="It is made if need be.", readable=False)
    ] = Path(),
) -> None:
    """Write a pipeline file to start from, and a scrape config, alert rules and a Grafana dashboard."""
    files = {folder / file.name: file.read_bytes() for file in (resources.files(config) / "files").iterdir()}
    with input_errors():
        try:
            if taken := [path for path in sorted(files) if path.exists()]:
                raise InputError(f"{taken[0]} exists, so nothing was written. Choose another folder.")
            folder.mkdir(parents=True, exist_ok=True)
            for path in sorted(files):
                path.write_bytes(files[path])
                print(plain(str(path)))
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    print(plain(f"Name your files in the pipeline, then: tailband run {folder / 'pipeline.toml'}"))
