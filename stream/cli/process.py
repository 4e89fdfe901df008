"""Settings of the interpreter that suit the command. A program that imports the library keeps its own."""

import atexit
import gc
import os


def tune_process() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, so threads only slow them
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own pool swings by 25 MB
    gc.set_threshold(100_000, 2, 10)  # imports and Kafka's polls make many objects, and few cycles
    atexit.register(gc.freeze)  # or the last collection would walk all of numba
