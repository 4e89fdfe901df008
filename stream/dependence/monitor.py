"""One basket of instruments: its clock, its counts and its estimators."""

from collections import Counter

import numpy as np

from ...config.durations import format_duration
from ...config.errors import InputError
from ...config.settings import MOST_INSTRUMENTS, DependenceSettings
from ...connectors.batch import Rejects, TickBatch, Ticks
from ...estimators.arrays import Floats
from ...estimators.state import State, Stateful
from ..report import Instrument, Records, Report, Sampling
from ..sampling.sampler import Sampler
from .instrument import ReturnQuantiles
from .pair import PairCopula

TICKS_AT_ONCE = 1 << 16


class DependenceMonitor(Stateful):
    """Instruments are numbered as the settings list them, or else as their first ticks arrive."""

    _state = ("symbols", "read", "skipped", "undecoded", "sampler", "quantiles", "pairs")

    def __init__(self, settings: DependenceSettings) -> None:
        self.settings = settings
        self.symbols: list[str] = []
        self.read = 0
        self.skipped = 0
        self.undecoded: dict[str, int] = {}
        self.sampler = Sampler(settings.sample, settings.max_gap, settings.lateness)
        self.quantiles: list[ReturnQuantiles] = []
        self.pairs: list[PairCopula] = []
        self._members: list[list[int]] = []  # of each pair, as x and y
        for symbol in dict.fromkeys(settings.symbols or ()):
            self._add_instrument(symbol)

    def _make_room(self, state: State) -> None:
        for symbol in state["symbols"][len(self.symbols) :]:
            self._add_instrument(symbol)

    def consume(self, batch: TickBatch) -> Rejects:
        ticks = self._own_ticks(batch)
        self.read += len(batch.ticks) + batch.rejects.counts.total()
        self.skipped += len(batch.ticks) - len(ticks)
        self.undecoded = dict(Counter(self.undecoded) + batch.rejects.counts)
        for start in range(0, len(ticks), TICKS_AT_ONCE):
            self._observe(self.sampler.feed(ticks[start : start + TICKS_AT_ONCE]))
        return Rejects()

    def finish(self) -> None:
        self._observe(self.sampler.finish())

    def report(self) -> Report:
        settings, sampler = self.settings, self.sampler
        rejected = Counter(self.undecoded) + Counter(late=sampler.late, future_time=sampler.gate.refuted)
        pairs = (
            pair.describe(settings.name, self.symbols[x], self.symbols[y])
            for pair, (x, y) in zip(self.pairs, self._members, strict=True)
        )
        return Report(
            records=Records(
                read=self.read,
                used=int(sampler.ticks.sum()),
                skipped=self.skipped,
                held=len(sampler.gate.held.ticks),
                rejected=dict(sorted(rejected.items())),
            ),
            sampling=(
                Sampling(
                    monitor=settings.name,
                    sample=format_duration(settings.sample),
                    max_gap=format_duration(settings.max_gap),
                    estimator=settings.estimator.value,
                    window=settings.window,
                ),
            ),
            instruments=tuple(self._describe(self.symbols.index(symbol)) for symbol in sorted(self.symbols)),
            pairs=tuple(sorted(pairs, key=lambda pair: (pair.x, pair.y))),
        )

    def _describe(self, instrument: int) -> Instrument:
        ticks = int(self.sampler.ticks[instrument])
        return Instrument(
            monitor=self.settings.name,
            symbol=self.symbols[instrument],
            ticks=ticks,
            last_time=iso_time(int(self.sampler.last_time[instrument])) if ticks else None,
            last_price=float(self.sampler.last_price[instrument]) if ticks else None,
            **self.quantiles[instrument].describe(),
        )

    def _own_ticks(self, batch: TickBatch) -> Ticks:
        """The ticks of this monitor's instruments, under its own numbers for them."""
        ticks, own = batch.ticks, {symbol: number for number, symbol in enumerate(self.symbols)}
        present = np.flatnonzero(np.bincount(ticks.symbol)).tolist()
        if self.settings.symbols is None:
            new = [code for code in present if batch.symbols[code] not in own]
            if len(own) + len(new) > MOST_INSTRUMENTS:
                raise InputError(
                    f"there are more than the limit of {MOST_INSTRUMENTS} instruments, and each pair takes "
                    "half a megabyte. Choose some with --symbols, or name the right column with "
                    "--symbol-column."
                )
            for code in sorted(new, key=lambda code: int(np.argmax(ticks.symbol == code))):
                own[batch.symbols[code]] = self._add_instrument(batch.symbols[code])
        numbers = np.full(len(batch.symbols), -1)
        numbers[present] = [own.get(batch.symbols[code], -1) for code in present]
        ticks = Ticks(ticks.time, numbers[ticks.symbol], ticks.price)
        return ticks if (numbers[present] >= 0).all() else ticks[ticks.symbol >= 0]

    def _add_instrument(self, symbol: str) -> int:
        number = len(self.symbols)
        self.symbols.append(symbol)
        self.sampler.add_instrument()
        self.quantiles.append(ReturnQuantiles(self.settings.window))
        for other in range(number):
            self._members.append(sorted((other, number), key=self.symbols.__getitem__))
            self.pairs.append(PairCopula(self.settings.estimator, self.settings.window))
        return number

    def _observe(self, returns: Floats) -> None:
        if not len(returns):
            return
        columns = np.ascontiguousarray(returns.T)
        known = np.isfinite(columns)
        for quantiles, column, is_known in zip(self.quantiles, columns, known, strict=True):
            quantiles.update_many(column[is_known])
        for pair, members in zip(self.pairs, self._members, strict=True):
            pair.update_many(columns[members].compress(known[members].all(axis=0), axis=1).T)


def iso_time(nanoseconds: int) -> str:
    """UTC, to the millisecond, or finer where the time is."""
    unit = "ms" if nanoseconds % 10**6 == 0 else "us" if nanoseconds % 10**3 == 0 else "ns"
    return str(np.datetime_as_string(np.datetime64(nanoseconds, "ns"), unit=unit))
