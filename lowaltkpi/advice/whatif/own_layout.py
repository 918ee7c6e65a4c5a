"""A cell table as a CSV file in the columns of `cells`, which the reader takes back unchanged."""

from pathlib import Path

import pandas as pd

from lowaltkpi.spreadsheet import as_text

# The headers name the datum, so that no reader need assume it.
_HEADERS = {name: f"{name} (WGS-84)" for name in ("lat_deg", "lon_deg")}


def own_csv(cells: pd.DataFrame) -> bytes:
    """With the byte-order mark, without which Chinese Excel would read it as GBK."""
    table = cells.drop(columns=["campaign", "cell_id"], errors="ignore").rename(columns=_HEADERS)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(lambda v: as_text(v) if isinstance(v, str) else v)
    return table.to_csv(index=False, float_format="%.15g").encode("utf-8-sig")


def is_own_layout(path: Path) -> bool:
    """The settings for an operator's sheets, headers and datum do not apply to such a file."""
    with path.open("rb") as file:
        return ",".join(_HEADERS.values()).encode() in file.readline(4096)
