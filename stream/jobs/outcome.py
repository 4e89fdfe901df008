"""What a job gives back: its report, and what the user should know about the input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...connectors.batch import BadRow
from ..report import Report

GUESSED_ENCODING = "is not UTF-8, and was read as Windows-1252. Name another code page with --encoding."

Progress = Callable[[float], None]
"""Told the share of the input that has been read."""


@dataclass(frozen=True)
class Outcome:
    report: Report
    bad_rows: Sequence[BadRow]  # the first few
    warnings: Sequence[str]
    understood: str = ""  # how the input was read

    def all_warnings(self) -> list[str]:
        unshown = sum(self.report.records.rejected.values()) - len(self.bad_rows)
        return [
            *self.warnings,
            *map(str, self.bad_rows),
            *[f"and {unshown:,} more rejected rows"] * (unshown > 0),
        ]
