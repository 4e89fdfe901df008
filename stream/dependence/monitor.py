"""One basket of instruments: its clock, its counts and its estimators."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...config.durations import SECOND, format_duration
from ...config.errors import InputError
from ...config.settings import CONFIDENCE, MOST_INSTRUMENTS, DependenceSettings
from ...connectors.batch import BadRow, Rejects, TickBatch, Ticks
from ...estimators.arrays import Floats
from ...estimators.state import State, Stateful
from ..report import Instrument, MonitorRecords, Records, Report, Sampling
from ..sampling.sampler import Sampler
from .instrument import ReturnQuantiles
from .pair import PairCopula

TICKS_AT_ONCE = 1 << 16


class DependenceMonitor(Stateful):
    """Named instruments are numbered in order of name, and others as their first ticks arrive.

    Past the limit of instruments a `live` monitor rejects the new ones' ticks, and any other stops.
    """

    _state = ("symbols", "read", "skipped", "undecoded", "sampler", "quantiles", "pairs")

    def __init__(
        self, settings: DependenceSettings, confidence: float = CONFIDENCE, live: bool = False
    ) -> None:
        self._confidence, self._live = confidence, live
        self.settings = settings
        self.symbols: list[str] = []
        self.read = 0
        self.skipped = 0
        self.undecoded: dict[str, int] = {}
        self.sampler = Sampler(settings.sample, settings.longest_gap, settings.lateness)
        self.quantiles: list[ReturnQuantiles] = []
        self.pairs: list[PairCopula] = []
        self._members: list[list[int]] = []  # of each pair, as x and y
        for symbol in sorted(set(settings.symbols or ())):
            self._add_instrument(symbol)

    def _make_room(self, state: State) -> None:
        for symbol in state["symbols"][len(self.symbols) :]:
            self._add_instrument(symbol)

    def consume(self, batch: TickBatch) -> Rejects:
        ticks, others = self._own_ticks(batch)
        self.read += len(batch.ticks) + batch.rejects.counts.total()
        self.undecoded = dict(Counter(self.undecoded) + batch.rejects.counts)
        refused = Rejects(most=None)
        if self.settings.symbols is None:
            self._note(refused, "too_many_instruments", others, batch.symbols)
            self.undecoded = dict(Counter(self.undecoded) + refused.counts)
        else:
            self.skipped += len(others)
        for start in range(0, len(ticks), TICKS_AT_ONCE):
            self._observe(self.sampler.feed(ticks[start : start + TICKS_AT_ONCE]))
            for reason, dropped in self.sampler.refused.items():
                self._note(refused, reason, dropped, self.symbols)
        return refused

    def finish(self) -> None:
        self._observe(self.sampler.finish())

    @property
    def latest_time(self) -> float | None:
        """Of the used ticks, in seconds."""
        return self.sampler.clock / SECOND if self.sampler.ticks.any() else None

    def records(self) -> Records:
        sampler = self.sampler
        rejected = Counter(self.undecoded) + Counter(late=sampler.late, future_time=sampler.gate.refuted)
        return Records(
            read=self.read,
            used=int(sampler.ticks.sum()),
            skipped=self.skipped,
            held=len(sampler.gate.held.ticks),
            rejected=dict(sorted(rejected.items())),
        )

    def report(self) -> Report:
        settings, records = self.settings, self.records()
        pairs = (
            pair.describe(self.symbols[x], self.symbols[y], self._confidence)
            for pair, (x, y) in zip(self.pairs, self._members, strict=True)
        )
        return Report(
            confidence=self._confidence,
            records=records,
            monitors=(MonitorRecords(monitor=settings.name, records=records),),
            sampling=(
                Sampling(
                    monitor=settings.name,
                    sample=format_duration(settings.sample),
                    max_gap=format_duration(settings.longest_gap),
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
            **self.quantiles[instrument].describe(self._confidence),
        )

    def _own_ticks(self, batch: TickBatch) -> tuple[Ticks, Ticks]:
        """The ticks of this monitor's instruments, under its own numbers for them, and the others."""
        ticks, own = batch.ticks, {symbol: number for number, symbol in enumerate(self.symbols)}
        present = np.flatnonzero(np.bincount(ticks.symbol)).tolist()
        if self.settings.symbols is None:
            new = [code for code in present if batch.symbols[code] not in own]
            if len(own) + len(new) > MOST_INSTRUMENTS and not self._live:
                raise InputError(
                    f"there are more than the limit of {MOST_INSTRUMENTS} instruments, and each pair takes "
                    "half a megabyte. Choose some with --symbols, or name the right column with "
                    "--symbol-column."
                )
            if new and (room := MOST_INSTRUMENTS - len(own)):
                first = dict(
                    zip(present, np.unique(ticks.symbol, return_index=True)[1].tolist(), strict=True)
                )
                for code in sorted(new, key=first.__getitem__)[:room]:
                    own[batch.symbols[code]] = self._add_instrument(batch.symbols[code])
        numbers = np.full(len(batch.symbols), -1)
        numbers[present] = [own.get(batch.symbols[code], -1) for code in present]
        numbered = Ticks(ticks.time, numbers[ticks.symbol], ticks.price)
        if (numbers[present] >= 0).all():
            return numbered, Ticks.none()
        return numbered[numbered.symbol >= 0], ticks[numbered.symbol < 0]

    def _note(self, refused: Rejects, reason: str, ticks: Ticks, symbols: Sequence[str]) -> None:
        """A tick no longer knows its line, so it is written out under the monitor's name."""
        if len(ticks):
            rows = zip(*(column.tolist() for column in ticks.columns), strict=True)
            texts = (f"{iso_time(time)},{symbols[symbol]},{price!r}" for time, symbol, price in rows)
            refused.add(
                {reason: len(ticks)}, (BadRow(self.settings.name, None, reason, text) for text in texts)
            )

    def _add_instrument(self, symbol: str) -> int:
        number = len(self.symbols)
        self.symbols.append(symbol)
        self.sampler.add_instrument()
        self.quantiles.append(ReturnQuantiles(self.settings.quantiles, self.settings.window))
        for other in range(number):
            self._members.append(sorted((other, number), key=self.symbols.__getitem__))
            self.pairs.append(PairCopula(self.settings))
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
