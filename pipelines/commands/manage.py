"""The `list` and `remove` commands."""

from enum import StrEnum
from typing import Annotated

import typer

from lowaltkpi.errors import InputError
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.opening import DEFAULT_STORE
from lowaltkpi.pipelines.output import print_rows, tell


class Listed(StrEnum):
    FLIGHTS = "flights"
    CAMPAIGNS = "campaigns"


def list_(
    what: Annotated[Listed, typer.Argument(help="What to list.")] = Listed.FLIGHTS,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """List the store's flights or campaigns."""
    from lowaltkpi.pipelines.interface.campaigns import stored_campaigns

    campaigns = stored_campaigns(store, campaign)
    if what is Listed.CAMPAIGNS:
        rows = [
            {"campaign": c.name, "flights": len(c.versions), "cells": len(c.cells)}
            for c in campaigns
        ]
        print_rows(rows, form)
        return
    flights = [
        row for c in campaigns for row in c.flights.assign(campaign=c.name).to_dict("records")
    ]
    print_rows(
        flights,
        form,
        ["campaign", "flight_id", "name", "route", "start_utc", "airborne_s", "is_simulated"],
    )


def remove(
    flight: Annotated[
        list[str] | None,
        typer.Option("--flight", help="A flight's id or name; repeat for several."),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="The whole campaign: flights, cell table and settings.")
    ] = False,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
) -> None:
    """Remove flights or a campaign from the store. The log files are not touched."""
    from lowaltkpi.store.bundle import discard
    from lowaltkpi.store.intake import find_flight, remove_flight
    from lowaltkpi.store.layout import Store

    if bool(flight) == everything or (everything and not campaign):
        remedy = "Give --flight ID, or --campaign NAME --all for a whole campaign"
        raise InputError("it is not clear what to remove", remedy)
    opened = Store(store)
    if everything:
        discard(opened.folder(opened.choose(campaign)).path)
        tell(f"Removed campaign {campaign}")
        return
    folders = opened.folders(campaign)
    for folder, flight_id in [find_flight(folders, wanted) for wanted in flight or ()]:
        remove_flight(folder, flight_id)
        tell(f"Removed flight {flight_id} from campaign {folder.name}")
