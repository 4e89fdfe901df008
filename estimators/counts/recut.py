"""New cuts for strained bins: split them at the arriving values, then merge the lightest neighbours.

This happens before those values are counted, so they always land in the right bin. Only what a split bin
held before has to be shared out by estimate.
"""

from dataclasses import dataclass, fields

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
    in_use = np.arange(len(bins.cuts)) <= np.searchsorted(bins.cuts, np.inf)
    whole = np.flatnonzero(in_use & ~strained)
    low, high = bins.low.copy(), bins.high.copy()
    np.minimum.at(low, index, values)
    np.maximum.at(high, index, values)
    arrivals = np.bincount(index, minlength=len(bins.cuts)).astype(float)
    parts = [_Pieces(whole, bins.cuts[whole], low[whole], high[whole], np.ones(len(whole)), arrivals[whole])]
    for at in np.flatnonzero(strained):
        expected = len(values) * bins.counts[at] / max(bins.counts.sum(), 1)
        parts.append(_split_bin(bins, int(at), values[index == at], expected))
    columns = [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(_Pieces)]
    order = np.argsort(columns[0], kind="stable")
    return _Pieces(*(column[order] for column in columns))


def _split_bin(bins: Bins, at: int, arriving: Floats, expected: float) -> _Pieces:
    """One piece for each distinct arriving value, and for each end of what the bin held."""
    held, old_low, old_high = bins.counts[at], bins.low[at], bins.high[at]
    values = np.unique(np.concatenate([arriving, [old_low, old_high] if held else []]))
    arrivals = np.bincount(np.searchsorted(values, arriving), minlength=len(values)).astype(float)

    # The old counts are taken to lie like the arriving values, unless these come in a surge: then their
    # repeats are news, and say nothing of the past.
    share = arrivals.copy() if len(arriving) <= 2 * expected + 5 else (arrivals == 1).astype(float)
    share[(values < old_low) | (values > old_high)] = 0
    share[(values == old_low) | (values == old_high)] += 0.5
    share /= max(share.sum(), 0.5)

    # A cut hugs a repeated value, so that its piece stays pure.
    known = arrivals + (share * held if old_low == old_high else 0)
    repeats = np.where(known > 1, known, 0)
    just_below = np.nextafter(values[1:], -np.inf)
    cuts = np.clip(values[:-1] / 2 + values[1:] / 2, values[:-1], just_below)
    cuts = np.where(repeats[:-1] > repeats[1:], values[:-1], cuts)
    cuts = np.append(np.where(repeats[1:] > repeats[:-1], just_below, cuts), bins.cuts[at])

    spread = (share > 0) & (repeats == 0)
    low = np.where(spread, np.maximum(np.append(-np.inf, np.nextafter(cuts[:-1], np.inf)), old_low), values)
    high = np.where(spread, np.minimum(cuts, old_high), values)
    return _Pieces(np.full(len(values), at), cuts, low, high, share, arrivals)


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
