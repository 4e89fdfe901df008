"""Compiling the kernels at the start, so that the first real records are not kept waiting."""

from collections.abc import Sequence

import numpy as np

from ...config.settings import DependenceSettings, ReserveSettings
from ...estimators import RunningMack
from ..demo.market import SyntheticMarket
from ..dependence.monitor import DependenceMonitor
from ..engine import Engine, Feed


def warm_up(monitors: Sequence[DependenceSettings | ReserveSettings]) -> None:
    for estimator in {x.estimator for x in monitors if isinstance(x, DependenceSettings)}:
        small = {"name": "warm", "sample": "1s", "symbols": ("BANK", "GOLD"), "levels": (0.5,)}
        monitor = DependenceMonitor(DependenceSettings.model_validate(small | {"estimator": estimator}))
        Engine([Feed(SyntheticMarket(13_000), [monitor])]).run()
    if any(isinstance(x, ReserveSettings) for x in monitors):
        (mack := RunningMack()).update_many([[1, 2], [1, np.nan]])
        mack.get()
