"""What a reader must know of the ground: where terrain fails, is contradicted or is needed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Indices, Row
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.network.geometry import HILLY_M, UNEVEN_M, lacks_altitude
from lowaltkpi.network.ground import DISAGREE_M, is_in_feet
from lowaltkpi.network.tables import GROUND_FINDINGS, SERVERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made
from lowaltkpi.store.terrain import Terrain
from lowaltkpi.tables import NOTES

_NAMED = 3


def ground_findings(campaign: Campaign) -> Made:
    terrain, rows = campaign.terrain, []
    if terrain is None and campaign.cells["ground_elevation_m"].isna().all():
        return {}
    served = campaign.table(SERVERS)
    if terrain:
        rows += [{"kind": "model", "message": note} for note in terrain.model.notes]
        rows += _of_flights(campaign, terrain)
        rows += _of_sites(campaign, terrain, np.unique(served["cell_id"].to_numpy(np.intp)))
    return {GROUND_FINDINGS: [*rows, *_of_level_ground(campaign, served)]}


def ground_warnings(campaign: Campaign) -> list[Text]:
    """One for each kind of finding, in the words of the first."""
    warnings = []
    for _, rows in campaign.table(GROUND_FINDINGS).groupby("kind", sort=False):
        first = Text(rows["message"].iloc[0], rows["message_zh"].iloc[0])
        warnings.append(
            say("terrain.likewise", first=first, more=len(rows) - 1) if len(rows) > 1 else first
        )
    return warnings


def finding_of(campaign: Campaign, kind: str) -> Text | None:
    """The message of the first finding of this kind, if there is one."""
    rows = campaign.table(GROUND_FINDINGS)
    rows = rows[rows["kind"] == kind]
    return Text(rows["message"].iloc[0], rows["message_zh"].iloc[0]) if len(rows) else None


def _of_flights(campaign: Campaign, terrain: Terrain) -> Iterator[Row]:
    notes = campaign.table(NOTES)
    notes = notes[notes["code"].str.startswith("terrain.") & (notes["kind"] == "quality")]
    if (notes["code"] == "terrain.model_in_feet").sum() > len(campaign.versions) / 2:
        _refuse_feet(terrain, "the flights' take-off points")
    for note in notes.to_dict("records"):
        yield {
            "kind": note["code"].removeprefix("terrain."),
            "flight_id": note["flight_id"],
            "message": Text(note["message"], note["message_zh"]),
        }


def _of_sites(campaign: Campaign, terrain: Terrain, cell_id: Indices) -> Iterator[Row]:
    """Of the sites that served."""
    sites = campaign.cells.iloc[cell_id].dropna(subset=["lat_deg", "lon_deg"])
    sites = sites.drop_duplicates(["lat_deg", "lon_deg", "ground_elevation_m"])
    sites = sites.assign(
        site=sites["site"].fillna(sites["name"]).fillna("PCI " + sites["pci"].astype(str)),
        table_m=sites["ground_elevation_m"],
        model_m=terrain.elevation_m(sites["lat_deg"], sites["lon_deg"]).round(1),
    )
    if is_in_feet(sites["model_m"], sites["table_m"]).sum() > len(sites) / 2:
        _refuse_feet(terrain, "the cell table's ground elevations")
    sites["apart_m"] = (sites["table_m"] - sites["model_m"]).abs()
    for site in sites.sort_values("apart_m", ascending=False, kind="stable").to_dict("records"):
        row = {name: site[name] for name in ("site", "table_m", "model_m")}
        if np.isnan(site["model_m"]):
            kind = "site_off_model"
        elif is_in_feet(site["table_m"], site["model_m"]):
            kind = "site_in_feet"
        elif site["apart_m"] > DISAGREE_M:
            kind = "site_disagrees"
        else:
            continue
        yield row | {"kind": kind, "message": say(f"terrain.{kind}", **row)}


def _refuse_feet(terrain: Terrain, others: str) -> None:
    """Every height and angle would be wrong, so nothing is reported until the unit is stated."""
    if terrain.model.unit is None:
        cause = f"its heights seem to be in feet: they are 3.28 times {others}"
        remedy = 'Set terrain_unit = "ft" in the config, or "m" if the model is right'
        raise InputError(cause, remedy, terrain.model.source)


def _of_level_ground(campaign: Campaign, served: pd.DataFrame) -> Iterator[Row]:
    """For flights whose heights are not set on terrain, what the sites' elevations show."""
    ground_m = campaign.context.cell_arrays["ground_elevation_m"][
        served["cell_id"].to_numpy(np.intp)
    ]
    spans = served.assign(ground_m=ground_m).groupby("flight_id")["ground_m"].agg(["min", "max"])
    flights = campaign.flights.join(spans.dropna(), on="flight_id", how="inner")
    span_m, has_terrain = flights["max"] - flights["min"], campaign.terrain is not None
    takeoff_m, is_above_ground = flights["ground_elevation_m"], flights["is_above_ground"].eq(True)
    is_lost = pd.Series(
        [
            lacks_altitude(*f, has_terrain)
            for f in zip(span_m, takeoff_m, is_above_ground, strict=True)
        ],
        flights.index,
        bool,
    )
    is_hilly = np.fmax(flights["max"], takeoff_m) - np.fmin(flights["min"], takeoff_m) > HILLY_M
    for kind, is_kind in (
        ("no_altitude", is_lost),
        ("hilly", is_hilly & ~is_above_ground),
        ("unused", takeoff_m.isna() & (span_m <= UNEVEN_M) & (not has_terrain)),
    ):
        if len(own := flights[is_kind]):
            names = list(dict.fromkeys(own["name"]))
            listed = joined([*names[:_NAMED], *["…"] * (len(names) > _NAMED)])
            heights_m = own[["min", "max", "ground_elevation_m"][: 3 if kind == "hilly" else 2]]
            span = {"low_m": heights_m.min(axis=None), "high_m": heights_m.max(axis=None)}
            yield {"kind": kind, "message": say(f"terrain.{kind}", names=listed, **span)}
