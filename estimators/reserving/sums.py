"""The sums of link ratios, kept from one result to the next."""

import math

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import compiled
from .links import Links
from .model import Model


class RunningSums:
    """A changed age is summed anew, or the last digits would depend on the order of arrival."""

    def __init__(self) -> None:
        nothing = np.empty((0, 1))
        self._links = Links(nothing, nothing, nothing, np.empty(0, bool))
        self._sums = np.empty((6, 0))

    def current(self, links: Links, model: Model) -> Floats:
        sums = np.empty((6, len(links.consecutive)))
        links.sum_into(sums, model, _carry_over(tuple(self._links), self._sums, tuple(links), sums))
        self._links, self._sums = links, sums
        return sums


@compiled
def _carry_over(before: tuple, old_sums: Floats, now: tuple, sums: Floats) -> Integers:
    """Copy the sums of the ages whose ratios and weights are as they were, and give the other ages."""
    (old, old_gamma, old_delta, was_consecutive), (new, gamma, delta, consecutive) = before, now
    changed, count = np.empty(len(consecutive), np.int64), 0
    for age in range(len(consecutive)):
        same = (
            age < len(was_consecutive) and was_consecutive[age] == consecutive[age] and len(old) <= len(new)
        )
        for i in range(len(new) if same else 0):
            had_ratio = i < len(old) and not math.isnan(old[i, age] + old[i, age + 1])
            if had_ratio:
                same &= old[i, age] == new[i, age] and old[i, age + 1] == new[i, age + 1]
                same &= old_gamma[i, age] == gamma[i, age] and old_delta[i, age] == delta[i, age]
            else:
                same &= math.isnan(new[i, age] + new[i, age + 1])
        for row in range(len(sums) if same else 0):
            sums[row, age] = old_sums[row, age]
        if not same:
            changed[count], count = age, count + 1
    return changed[:count]
