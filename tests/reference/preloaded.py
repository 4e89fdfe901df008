"""What forked daemons inherit."""

import gc

from tailband.config.settings import DependenceSettings
from tailband.stream.daemon.service import warm_up

warm_up([DependenceSettings(name="any", sample="1s", estimator=name) for name in ("table", "kernel")])
gc.freeze()
