"""A campaign's latest what-if or optimisation, kept so that `compare` can hold it to account.

It is `whatif.json` in the campaign's folder: `command`, `made_utc`, and the `rows` printed.
"""

import datetime
import json

import pandas as pd

from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.campaign import Campaign

FILE = "whatif.json"


def keep(campaign: Campaign, command: str, rows: pd.DataFrame) -> bool:
    """False if the store cannot be written to."""
    record = {
        "command": command,
        "made_utc": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M}",
        "cells": campaign.context.cells_key,
        "rows": json.loads(rows.to_json(orient="records")),
    }
    if campaign.context.folder.scratch:
        return False
    write_atomically(campaign.context.folder.path / FILE, json.dumps(record))
    return True


def latest_whatif(campaign: Campaign) -> pd.DataFrame | None:
    """Rows of layer_m, measure, before, after, after_low and after_high, with `command` and
    `made_utc` in `attrs`. None if there is none, or if it was made for another cell table."""
    try:
        record = json.loads((campaign.context.folder.path / FILE).read_bytes())
        rows = pd.DataFrame(record["rows"])
        rows.attrs = {key: record[key] for key in ("command", "made_utc")}
        return rows if len(rows) and record["cells"] == campaign.context.cells_key else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
