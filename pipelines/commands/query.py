"""The `sql` command."""

from typing import Annotated

import typer

from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.opening import DEFAULT_STORE
from lowaltkpi.pipelines.output import print_rows


def sql(
    query: Annotated[str, typer.Argument(help="DuckDB SQL; `show tables` lists the views.")],
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Query the store: every campaign, or the one named."""
    from lowaltkpi.pipelines.interface.campaigns import stored_campaigns
    from lowaltkpi.store.query import user_query

    rows = user_query(stored_campaigns(store, campaign, config), query)
    print_rows(rows.to_pylist(), form, rows.column_names)
