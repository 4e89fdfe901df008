"""A report's reserves as CSV for a spreadsheet."""

import csv
import io
import sys

from ...config.errors import plain
from ..report import Amounts, Report, TotalError

FIGURES = [name for name in Amounts.model_fields if name != "cdr_runoff_se"]


def print_csv(report: Report) -> None:
    """A row for each origin, then the totals. What cannot be computed is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*map(_as_text, report.segments[0].segment), "origin", *FIGURES, "notes"])
    for segment in report.segments:
        key = list(map(_as_text, segment.segment.values()))
        rows = [*((row.origin, row, ()) for row in segment.origins), ("total", segment, segment.notes)]
        for label, amounts, notes in rows:
            figures = (getattr(amounts, name) for name in FIGURES)
            writer.writerow([*key, _as_text(label), *figures, _as_text(" ".join(notes))])
    if len(report.segments) > 1:
        (total,), blank = report.reserve_totals, [""] * len(report.segments[0].segment)
        for assumption in TotalError.model_fields:
            errors = {name: getattr(getattr(total, name), assumption, None) for name in ("mack_se", "cdr_se")}
            figures = map((errors | {"reserve": total.reserve}).get, FIGURES)
            label = f"all segments, if {assumption.replace('_', ' ')}"
            writer.writerow([*blank, label, *figures, " ".join(total.notes)])
    written = text.getvalue()
    sys.stdout.buffer.write(written.encode("ascii" if written.isascii() else "utf-8-sig"))  # as Excel needs


def _as_text(text: str) -> str:
    """A spreadsheet takes what starts with one of these for a formula."""
    text = plain(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
