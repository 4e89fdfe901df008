"""Seeded claims that follow Mack's model, until one segment has a bad year."""

import itertools
from collections.abc import Iterator

import numpy as np

SEGMENTS = [
    f"{line} {region}"
    for line in ("fire", "liability", "marine", "motor")
    for region in ("east", "north", "south", "west")
]
SHOCKED = "motor north"
FIRST_YEAR, YEARS = 2012, 13
FACTORS = 1 + 0.9 * 0.5 ** np.arange(7)


def diagonals(seed: int = 0) -> Iterator[str]:
    """For each year, its rows of segment, origin, development and value."""
    random = np.random.default_rng(seed)
    paid: dict[tuple[str, int], float] = {}
    for year in range(YEARS):
        rows = []
        for segment, origin in itertools.product(SEGMENTS, range(max(year - len(FACTORS), 0), year + 1)):
            if age := year - origin:
                shock = 1.3 if (segment, year) == (SHOCKED, YEARS - 1) else 1
                paid[segment, origin] *= 1 + (FACTORS[age - 1] - 1) * shock * random.normal(1, 0.1)
            else:
                paid[segment, origin] = 1e5 * (5 + SEGMENTS.index(segment)) * random.normal(1, 0.08)
            rows.append(f"{segment},{FIRST_YEAR + origin},{age + 1},{paid[segment, origin]:.0f}\n")
        yield "".join(rows)
