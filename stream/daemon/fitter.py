"""The thread that fits families, so that neither the feed nor a scrape waits for that."""

import logging
import threading
import time
from collections import deque
from collections.abc import Mapping

from ..dependence.monitor import DependenceMonitor
from .logs import Throttle

log = logging.getLogger(__name__)


class Fitter(threading.Thread):
    """It takes the pairs in turn, and rests for as long as it has worked."""

    def __init__(self, monitors: Mapping[str, object]) -> None:
        super().__init__(name="fits", daemon=True)
        self.monitors = {
            name: x
            for name, x in monitors.items()
            if isinstance(x, DependenceMonitor) and x.settings.has_fits
        }
        self.renewed: deque[str] = deque()  # the monitors that have a new fit
        self.stopping = threading.Event()

    def run(self) -> None:
        throttle = Throttle()
        while self.monitors and not self.stopping.wait(0.1):
            for name, pair in [(name, pair) for name, x in self.monitors.items() for pair in list(x.pairs)]:
                started = time.monotonic()
                try:
                    self.renewed.extend([name] * pair.fits.refresh())
                except Exception as error:
                    if throttle.allows(name):
                        log.error("a fit of %s failed: %r", name, error)
                if self.stopping.wait(time.monotonic() - started):
                    return
