"""The `compare` command."""

from typing import Annotated

import typer

import lowaltkpi
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.opening import DEFAULT_STORE
from lowaltkpi.pipelines.output import print_rows, tell


def compare(
    campaign_a: Annotated[str, typer.Argument(help="The campaign before the change.")],
    campaign_b: Annotated[str, typer.Argument(help="The campaign after it.")],
    store: opt.StoreOption = DEFAULT_STORE,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Show whether B is better or worse than A, on the airspace that both flew.

    Where A has a what-if, or the cell tables differ, the predicted change stands beside it.
    """
    a, b = (lowaltkpi.open_campaign(store, n, config=config) for n in (campaign_a, campaign_b))
    rows = lowaltkpi.compare(a, b)
    tell(f"Column a is {campaign_a} and b is {campaign_b}; change is b less a, with its interval")
    if form is opt.Format.TABLE:
        is_empty = rows.filter(like="predicted").isna().all()
        rows = rows.drop(columns=["is_simulated", *is_empty.index[is_empty]])
    print_rows(rows, form)
