"""Compilation of the loops that cannot be vectorised."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Compile `function` with numba at its first call, so that importing it costs nothing.

    There is no `fastmath`: results must not depend on how the compiler groups operations. One kernel
    cannot call another.
    """

    @functools.cache
    def machine_code() -> Callable[..., Any]:
        import numba

        try:
            return numba.njit(cache=True, error_model="numpy")(function)
        except RuntimeError:  # neither the install folder nor the user's cache folder is writable
            return numba.njit(error_model="numpy")(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return machine_code()(*arguments)

    return cast(Kernel, call)
