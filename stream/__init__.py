"""From records to reports: sampling, monitors, the engine and the command line."""

from ..config.errors import InputError
from .api import replay, reserve

__all__ = ["InputError", "replay", "reserve"]
