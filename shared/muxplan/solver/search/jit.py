"""How the kernels are compiled.

The kernels never allocate, so reference counts are switched off: with this many arrays passed
from call to call, counting them would double the time to compile and slow every move.

Numba's cache notices a change only in an entry point's own file. After editing a function that
one calls, delete this package's __pycache__. The cache is filed by a kernel's line, and fails to
load if it names a class that is gone: after renaming a class that kernels take, move them a line.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numba
import numpy as np

from muxplan.runtime import Function

# Numba compiles a function once more for each literal passed to it. This makes one a plain number.
plain = cast(Callable[[int], int], np.int64)
_njit = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True, _nrt=False)


def entry(function: Function) -> Function:
    """Called from Python: cached on disk, and run without the GIL."""
    return cast(Function, _njit(cache=True, nogil=True)(function))


def inner(function: Function) -> Function:
    """Called only from other kernels."""
    return cast(Function, _njit(no_cpython_wrapper=True)(function))
