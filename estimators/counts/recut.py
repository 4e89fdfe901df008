"""New cuts for strained bins: split them at the arriving values, then merge the lightest neighbours.

This happens before those values are counted, so they always land in the right bin. Only what a split bin
held before has to be shared out by estimate.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..compiled import compiled
from .bins import Bins


@dataclass(frozen=True)
class Moves:
    """Of what bin `source[i]` held, the part `share[i]` now belongs in bin `target[i]`."""

    source: Integers
    target: Integers
    share: Floats


@dataclass(frozen=True)
class _Pieces:
    """Consecutive ranges of values, each within one old bin."""

    source: Integers
    cuts: Floats
    low: Floats
    high: Floats
    share: Floats  # of what the old bin held
    arrivals: Floats


def recut(bins: Bins, values: Floats, index: Integers, strained: Flags) -> Moves:
    """Give `bins` new cuts and bounds. The caller moves the counts."""
    size = len(bins.cuts)
    pieces = _split(bins, values, index, strained)
    weight = pieces.share * bins.counts[pieces.source] + pieces.arrivals
    below = np.concatenate([[0], np.cumsum(weight)])
    edges = np.arcsin(np.sqrt(below / below[-1])) * 2 / np.pi

    # Slivers are grouped first, since the exact merging is quadratic.
    starts = np.flatnonzero(np.diff(np.floor((edges[:-1] + edges[1:]) * 4 * size), prepend=-1))
    tied = np.minimum.reduceat(pieces.low, starts) == np.maximum.reduceat(pieces.high, starts)
    kept, dearest = _merge(np.add.reduceat(np.diff(edges), starts), tied, size)
    starts = starts[kept]

    used = len(starts)
    bins.cuts = np.full(size, np.inf)
    bins.cuts[: used - 1] = pieces.cuts[starts[1:] - 1]
    bins.low, bins.high = np.full(size, np.inf), np.full(size, -np.inf)
    bins.low[:used] = np.minimum.reduceat(pieces.low, starts)
    bins.high[:used] = np.maximum.reduceat(pieces.high, starts)
    bins.width_limit = max(2 / size, 1.1 * dearest)  # or a forced merge would be undone at once

    target = np.searchsorted(starts, np.arange(len(weight)), side="right") - 1
    route, which = np.unique(pieces.source * size + target, return_inverse=True)
    share = np.bincount(which, pieces.share).astype(np.float64)
    return Moves(route[share > 0] // size, route[share > 0] % size, share[share > 0])


def _split(bins: Bins, values: Floats, index: Integers, strained: Flags) -> _Pieces:
    old = bins.cuts, bins.low, bins.high, bins.counts
    source, table = _pieces(*old, strained, values, index, np.sort(values[strained[index]]))
    return _Pieces(source, *table)


@compiled
def _pieces(
    old_cuts: Floats,
    old_low: Floats,
    old_high: Floats,
    held: Integers,
    strained: Flags,
    values: Floats,
    index: Integers,
    to_split: Floats,
) -> tuple[Integers, Floats]:
    """A bin that is not strained is one piece. Any other has one for each distinct arriving value, and for
    each end of what it held. `to_split` is those bins' values, in order."""
    arrived, least, most = np.zeros(len(held), np.int64), old_low.copy(), old_high.copy()
    for i, at in enumerate(index):
        arrived[at], least[at], most[at] = (
            arrived[at] + 1,
            min(least[at], values[i]),
            max(most[at], values[i]),
        )
    room = len(to_split) + 2 * len(held)
    source, table, repeats = np.empty(room, np.int64), np.zeros((5, room)), np.empty(room)
    cuts, low, high, share, arrivals = table[0], table[1], table[2], table[3], table[4]
    end = taken = 0
    for at in range(len(held)):
        if at and old_cuts[at - 1] == np.inf:  # the rest are not in use
            break
        start, first, last = end, old_low[at], old_high[at]
        if not strained[at]:
            source[end], cuts[end], low[end], high[end] = at, old_cuts[at], least[at], most[at]
            share[end], arrivals[end], end = 1, arrived[at], end + 1
            continue
        stop, ends_left = taken + arrived[at], 2 * (held[at] > 0)
        while taken < stop or ends_left:
            old_end = first if ends_left == 2 else last
            is_new = not ends_left or (taken < stop and to_split[taken] < old_end)
            value = to_split[taken] if is_new else old_end
            taken, ends_left = taken + is_new, ends_left - (not is_new)
            if end == start or value != low[end - 1]:
                source[end], low[end], high[end], end = at, value, value, end + 1
            arrivals[end - 1] += is_new
        # The old counts are taken to lie like the arriving values, unless these come in a surge: then their
        # repeats are news, and say nothing of the past.
        surge, total = arrived[at] > 2 * (len(values) * held[at] / max(held.sum(), 1)) + 5, 0.0
        for k in range(start, end):
            if first <= low[k] <= last:
                share[k] = arrivals[k] * (not surge or arrivals[k] == 1) + 0.5 * (low[k] in (first, last))
                total += share[k]
        for k in range(start, end):
            share[k] /= max(total, 0.5)
            known = arrivals[k] + (share[k] * held[at] if first == last else 0.0)
            repeats[k] = known if known > 1 else 0.0
        cuts[end - 1] = old_cuts[at]
        for k in range(start, end - 1):  # a cut hugs a repeated value, so that its piece stays pure
            cuts[k] = np.nextafter(low[k + 1], -np.inf)
            if repeats[k] >= repeats[k + 1]:
                middle = min(max(low[k] / 2 + low[k + 1] / 2, low[k]), cuts[k])
                cuts[k] = low[k] if repeats[k] > repeats[k + 1] else middle
        for k in range(start, end):
            if share[k] > 0 and not repeats[k]:
                low[k] = max(np.nextafter(cuts[k - 1], np.inf), first) if k > start else first
                high[k] = min(cuts[k], last)
    return source[:end], table[:, :end]


@compiled
def _merge(widths: Floats, tied: Flags, size: int) -> tuple[Integers, float]:
    """Merge the cheapest neighbours until `size` are left; give their first pieces and the dearest merge.

    A merge costs the joint width, in which a repeated value counts twice.
    """
    first = np.arange(len(widths))
    cost = widths * (1 + tied)
    dearest = 0.0
    for count in range(len(widths), size, -1):
        best = 0
        for at in range(1, count - 1):
            if cost[at] + cost[at + 1] < cost[best] + cost[best + 1]:
                best = at
        dearest = max(dearest, cost[best] + cost[best + 1])
        cost[best] = widths[best] = widths[best] + widths[best + 1]
        for at in range(best + 1, count - 1):
            first[at], widths[at], cost[at] = first[at + 1], widths[at + 1], cost[at + 1]
    return first[:size], dearest
