"""A user's own SQL over a store."""

import re
from collections.abc import Sequence

import duckdb
import pyarrow as pa

from lowaltkpi.errors import InputError
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.engine import Engine, view_names


def user_query(campaigns: Sequence[Campaign], text: str) -> pa.Table:
    views = view_names(campaigns[0].context.graph)
    if re.fullmatch(r"\s*show\s+tables\s*;?\s*", text, re.IGNORECASE):
        return pa.table({"name": views})
    if not text.strip(" \t\r\n;"):
        raise InputError("the query is empty", "Try: select * from flights")
    engine = Engine(campaigns, is_parallel=True)
    if re.search(r"information_schema|duckdb_(views|columns)|show\s+all", text, re.IGNORECASE):
        for name in views:
            engine.define(name)
    try:
        rows = engine.run(text)
    except duckdb.Error as error:
        remedy = "`show tables` lists the views, and `describe NAME` the columns of one"
        cause = str(error).split("\n\nLINE")[0].replace("\n", " ")
        raise InputError(cause, remedy, place="query") from None
    return rows.rename_columns(_distinct(rows.column_names))


def _distinct(names: list[str]) -> list[str]:
    """A join can repeat a column's name, and a row object cannot."""
    seen: list[str] = []
    for name in names:
        while name in seen:
            name += "_1"
        seen.append(name)
    return seen
