"""How the kernels are compiled.

They never allocate, so reference counts are switched off: with this many arrays passed from call
to call, counting them would double the time to compile and slow every move.

Numba's cache notices a change only in an entry point's own file. After editing a function that
one calls, delete this package's __pycache__.
"""

from typing import cast

import numba

from muxplan.runtime import Function

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def entry(function: Function) -> Function:
    """Called from Python: cached on disk, and run without the GIL."""
    return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Called only from other kernels."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
