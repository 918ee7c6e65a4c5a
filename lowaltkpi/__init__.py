"""Accept, calibrate and optimise low-altitude 5G networks from drone flight logs.

The Python interface is what `__all__` names. The modules below it may change in any release.
"""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from lowaltkpi.errors import InputError
from lowaltkpi.version import __version__

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["InputError", "__version__", "query"]


def query(sql: str, store: str | PathLike[str], campaign: str | None = None) -> pd.DataFrame:
    """What `lowaltkpi sql` prints, as a frame: over every campaign, or the one named."""
    from lowaltkpi.stages import GRAPH
    from lowaltkpi.store.campaign import Campaign
    from lowaltkpi.store.layout import Store
    from lowaltkpi.store.query import user_query
    from lowaltkpi.tables.schema import to_frame

    return to_frame(
        user_query([Campaign(f, GRAPH) for f in Store(Path(store)).folders(campaign)], sql)
    )
