"""Ticks to log returns on slots of equal length, counted from the Unix epoch."""

import math

import numpy as np

from ...connectors.batch import Ticks
from ...estimators.arrays import Floats, Integers
from ...estimators.compiled import compiled
from ...estimators.state import Stateful
from .jumps import NEVER, JumpGate, KeptTicks


class Sampler(Stateful):
    """A tick's `symbol` is the number of its instrument here. All lengths of time are in nanoseconds.

    Returns come as (slots, instruments): a row for each closed slot in which anything ticked, with NaN
    where an instrument has no price in that slot or in the one before.
    """

    _state = (
        "gate",
        "open",
        "clock",
        "late",
        "ticks",
        "last_time",
        "last_price",
        "closed_slot",
        "closed_price",
    )

    def __init__(self, sample: int, max_gap: int, lateness: int) -> None:
        self._sample, self._lateness = sample, lateness
        self._slots_held = max_gap // sample
        self.gate = JumpGate(max_gap, lateness)
        self.open = KeptTicks()  # the last tick of each instrument in each open slot
        self.clock = NEVER
        self.late = 0
        self.refused: dict[str, Ticks] = {}  # by reason, of the last call of `feed` alone
        self.ticks = np.zeros(0, np.int64)
        self.last_time, self.last_price = np.zeros(0, np.int64), np.zeros(0)
        self.closed_slot, self.closed_price = np.zeros(0, np.int64), np.zeros(0)

    def add_instrument(self) -> None:
        self.ticks = np.append(self.ticks, 0)
        self.last_time, self.last_price = np.append(self.last_time, NEVER), np.append(self.last_price, np.nan)
        self.closed_slot = np.append(self.closed_slot, NEVER)
        self.closed_price = np.append(self.closed_price, np.nan)

    def feed(self, ticks: Ticks) -> Floats:
        admitted, refuted = self.gate.admit(ticks)
        self.refused = {"future_time": refuted}
        waiting = self._accept(admitted)
        return self._close(waiting, before_slot=(self.clock - self._lateness) // self._sample)

    def finish(self) -> Floats:
        """The input has ended: close every slot."""
        waiting = self._accept(self.gate.release())
        return self._close(waiting, before_slot=self.clock // self._sample + 1)

    def _accept(self, ticks: Ticks) -> Ticks:
        """Count the ticks that come in time, and give them with those of the open slots, by time."""
        if len(ticks):
            clock = np.maximum(np.maximum.accumulate(ticks.time), self.clock)
            self.clock = int(clock[-1])
            in_time = ticks.time // self._sample >= (clock - self._lateness) // self._sample
            if not in_time.all():
                self.late += len(ticks) - int(in_time.sum())
                ticks, self.refused["late"] = ticks[in_time], ticks[~in_time]
        self.ticks += np.bincount(ticks.symbol, minlength=len(self.ticks))
        waiting = Ticks.joined([self.open.ticks, ticks]).by_time()
        _note_last(waiting.time, waiting.symbol, waiting.price, self.last_time, self.last_price)
        return waiting

    def _close(self, waiting: Ticks, before_slot: int) -> Floats:
        slots = waiting.time // self._sample
        count = int(np.searchsorted(slots, before_slot))
        newest_first = np.arange(len(waiting) - 1, count - 1, -1)
        key = (slots[newest_first] - before_slot) * len(self.ticks) + waiting.symbol[newest_first]
        self.open = KeptTicks(waiting[np.sort(newest_first[np.unique(key, return_index=True)[1]])])
        return _returns(
            slots[:count],
            waiting.symbol,
            waiting.price,
            self.closed_slot,
            self.closed_price,
            self._slots_held,
        )


@compiled
def _note_last(
    time: Integers, symbol: Integers, price: Floats, last_time: Integers, last_price: Floats
) -> None:
    for i in range(len(time)):
        last_time[symbol[i]], last_price[symbol[i]] = time[i], price[i]


@compiled
def _returns(
    slots: Integers, symbol: Integers, price: Floats, last_slot: Integers, last_price: Floats, slots_held: int
) -> Floats:
    rows = 0
    for i in range(len(slots)):
        rows += i == 0 or slots[i] != slots[i - 1]
    returns = np.empty((rows, len(last_slot)))
    i = 0
    for row in returns:
        slot = slots[i]
        for k in range(len(row)):  # the price in the slot before
            row[k] = last_price[k] if last_slot[k] >= slot - 1 - slots_held else np.nan
        while i < len(slots) and slots[i] == slot:
            last_slot[symbol[i]], last_price[symbol[i]] = slot, price[i]
            i += 1
        for k in range(len(row)):
            row[k] = math.log(last_price[k] / row[k]) if last_slot[k] >= slot - slots_held else np.nan
    return returns
