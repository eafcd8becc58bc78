"""Muxplan keeps the powers of a DVB-T and DVB-T2 network right while the network changes.

Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from muxplan.api import coverage, explain, load, optimise, robust, tradeoff
    from muxplan.errors import InputError
    from muxplan.files.project.loading import Project
    from muxplan.planning.plans.plan import Plan, Solution
    from muxplan.solver.instance import Instance

__all__ = [
    "InputError",
    "Instance",
    "Plan",
    "Project",
    "Solution",
    "coverage",
    "explain",
    "load",
    "optimise",
    "robust",
    "tradeoff",
]

_HOMES = {"InputError": "errors", "Plan": "planning.plans.plan"}


def __getattr__(name: str) -> Any:
    """Import late: most processes never need the numerical libraries."""
    if name not in __all__:
        raise AttributeError(f"module 'muxplan' has no attribute {name!r}")
    return getattr(import_module(f"muxplan.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
