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

    def compile_and_call(*arguments: Any) -> Any:
        import numba

        nonlocal machine_code
        try:
            machine_code = numba.njit(cache=True, error_model="numpy")(function)
        except RuntimeError:  # neither the install folder nor the user's cache folder is writable
            machine_code = numba.njit(error_model="numpy")(function)
        return machine_code(*arguments)

    machine_code: Callable[..., Any] = compile_and_call

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return machine_code(*arguments)

    return cast(Kernel, call)
