"""Samples gathered by name, as Prometheus's text."""

from collections.abc import Iterable, Mapping

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.metrics_core import Metric


class Families:
    """A name that ends in `_total` is a counter. A value of None has no sample."""

    def __init__(self, meanings: Mapping[str, str]) -> None:
        self._metrics = {
            name: Metric(
                f"tailband_{name.removesuffix('_total')}",
                meaning,
                "counter" if name.endswith("_total") else "gauge",
            )
            for name, meaning in meanings.items()
        }

    def add(self, name: str, value: float | None, **labels: str) -> None:
        if value is not None:
            self._metrics[name].add_sample(f"tailband_{name}", labels, float(value))

    def collect(self) -> Iterable[Metric]:
        return [metric for metric in self._metrics.values() if metric.samples]

    def text(self) -> bytes:
        registry = CollectorRegistry(auto_describe=False)
        registry.register(self)
        return generate_latest(registry)
