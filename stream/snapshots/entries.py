"""Monitors into and out of a snapshot, and the settings that their state depends on."""

import json
import shlex
import time
from importlib import metadata
from typing import Any

from ...config.choices import EstimatorName
from ...config.durations import format_duration
from ...config.errors import InputError, quoted
from ...config.pipeline import PipedDependence, PipedMonitor, PipedReserve, Pipeline
from ...config.sources import KafkaSource
from ...connectors.live.inputs import Position
from ..dependence.monitor import DependenceMonitor
from ..reserves.monitor import ReserveMonitor
from .format import Entry, Header

AnyMonitor = DependenceMonitor | ReserveMonitor


def new_monitor(settings: PipedMonitor, confidence: float, live: bool = True) -> AnyMonitor:
    if isinstance(settings, PipedDependence):
        return DependenceMonitor(settings, confidence, live)
    return ReserveMonitor(settings, confidence)


def new_header(confidence: float, entries: list[Entry]) -> Header:
    return Header(
        version=metadata.version("tailband"), written=time.time(), confidence=confidence, monitors=entries
    )


def entry_of(pipeline: Pipeline, settings: PipedMonitor, monitor: AnyMonitor, position: Position) -> Entry:
    return Entry(
        name=settings.name,
        kind=_kind(settings),
        settings=settings.model_dump(mode="json"),
        origin=_origin(pipeline, settings),
        position=position,
        records=monitor.records().model_dump(),
    )


def settings_of(entry: Entry) -> PipedMonitor:
    return (PipedDependence if entry.kind == "dependence" else PipedReserve).model_validate(entry.settings)


def require_fit(pipeline: Pipeline, header: Header, config: object) -> None:
    """Refuse settings under which a saved state would mean something else."""
    saved = {entry.name: entry for entry in header.monitors}
    for settings in pipeline.monitors:
        if (entry := saved.get(settings.name)) is None:
            continue
        before, now = (
            _shape(settings_of(entry)) | entry.origin,
            _shape(settings) | _origin(pipeline, settings),
        )
        for key in before:
            if before[key] != now.get(key, before[key]):
                was, new = ("unset" if x is None else json.dumps(x) for x in (before[key], now[key]))
                raise InputError(
                    f"the monitor {quoted(settings.name)} was saved with {key} = {was}, and its state "
                    f"does not fit {new}. Change that back, or start this monitor alone afresh: "
                    f"tailband reset {shlex.quote(str(config))} {shlex.quote(settings.name)}"
                )


def _kind(settings: PipedMonitor) -> Any:
    return "dependence" if isinstance(settings, PipedDependence) else "reserve"


def _shape(settings: PipedMonitor) -> dict[str, Any]:
    """A reserve's state is its cells, so its model may change freely."""
    if isinstance(settings, PipedReserve):
        return {"kind": _kind(settings), "sum": settings.sum}
    names = ["sample", "lateness", "estimator", "window"]
    names += ["quantiles"] if settings.window is None else []
    names += ["levels", "kappa"] if settings.estimator != EstimatorName.TABLE else []
    dumped = settings.model_dump(mode="json")
    return {
        "kind": _kind(settings),
        **{name: dumped[name] for name in names},
        "symbols": settings.symbols and sorted(set(settings.symbols)),
        "max_gap": format_duration(settings.longest_gap),
    }


def _origin(pipeline: Pipeline, settings: PipedMonitor) -> dict[str, Any]:
    source = pipeline.source_of(settings)
    origin = {
        "source.kind": source.kind,
        "source.topic": source.topic if isinstance(source, KafkaSource) else None,
    }
    if isinstance(settings, PipedReserve):
        fields = source.fields.model_dump(mode="json")
        origin |= {f"source.fields.{role}": fields[role] for role in ("value", "segment")}
    return origin
