"""Results as Markdown tables, and targets that fail the run when missed."""

import sys
from collections.abc import Iterable, Sequence


def print_table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(map(str, headings)) + " |\n|" + "---|" * len(headings))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def require(targets: dict[str, bool]) -> None:
    print()
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    if not all(targets.values()):
        sys.exit(1)
