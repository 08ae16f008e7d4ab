"""The decorator that compiles a numeric function (a kernel) with numba.

numba renews a kernel's cache only when the kernel's own file changes. A kernel must therefore never
call a kernel from another file, or it could keep running an old copy.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function`, cache it on disk, and release the GIL while it runs.

    The compiler may reorder sums so that it can vectorise them, but must handle NaN correctly.
    """
    return _compile(function, fastmath={"reassoc", "contract"}, error_model="numpy")


def exact_kernel(function: F) -> F:
    """The same, but every operation is rounded as it is written, just as numpy would."""
    return _compile(function, error_model="numpy")


def inline_kernel(function: F) -> F:
    """A small part of other kernels, which is copied into them to save the cost of a call."""
    return _compile(function, error_model="numpy", forceinline=True)


def _compile(function: F, **options: Any) -> F:
    try:
        return cast(F, njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written to.
        return cast(F, njit(nogil=True, **options)(function))
