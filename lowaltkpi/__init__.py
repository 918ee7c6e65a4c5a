"""Accept, calibrate and optimise low-altitude 5G networks from drone flight logs.

The Python interface is what `__all__` names here, in `lowaltkpi.radio` and in
`lowaltkpi.simulation`. The other modules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from lowaltkpi.errors import InputError
from lowaltkpi.version import __version__

if TYPE_CHECKING:
    from lowaltkpi import radio, simulation
    from lowaltkpi.pipelines.interface.campaigns import (
        Campaign,
        analyse,
        compare,
        open_campaign,
        query,
    )
    from lowaltkpi.pipelines.interface.changes import Optimisation
    from lowaltkpi.pipelines.interface.flights import Flight, read_flight
    from lowaltkpi.pipelines.interface.plans import audit_cells, link_budget, plan_beams, plan_sites
    from lowaltkpi.pipelines.interface.predictions import RoutePrediction
    from lowaltkpi.pipelines.interface.start import init

__all__ = [
    "Campaign",
    "Flight",
    "InputError",
    "Optimisation",
    "RoutePrediction",
    "__version__",
    "analyse",
    "audit_cells",
    "compare",
    "init",
    "link_budget",
    "open_campaign",
    "plan_beams",
    "plan_sites",
    "query",
    "radio",
    "read_flight",
    "simulation",
]

_HOMES = {
    **dict.fromkeys(("Campaign", "analyse", "compare", "open_campaign", "query"), "campaigns"),
    **dict.fromkeys(("Flight", "read_flight"), "flights"),
    **dict.fromkeys(("audit_cells", "link_budget", "plan_beams", "plan_sites"), "plans"),
    "Optimisation": "changes",
    "RoutePrediction": "predictions",
    "init": "start",
}


def __getattr__(name: str) -> object:
    """A name is imported when it is first used, so that the command starts quickly."""
    if name in _HOMES:
        return getattr(import_module(f"lowaltkpi.pipelines.interface.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"lowaltkpi.{name}")
    raise AttributeError(f"module 'lowaltkpi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
