"""What `explorer.js` plays back: the places, each flight's samples and links, and the patterns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, ids
from lowaltkpi.calibration.model import Lobe, NetworkModel, network_model
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import Place, Plot, Words
from lowaltkpi.dashboards.ground import ground_of
from lowaltkpi.dashboards.local_time import local_time
from lowaltkpi.dashboards.moments import Moment, Moments
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.sections.timelines import bare_timeline
from lowaltkpi.dashboards.thinning import bucket_starts, extremes
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import catalogue, say
from lowaltkpi.network.antennas import View
from lowaltkpi.network.names import cell_names

# Every sample is kept this long before and after a place, as far as this many rows reach.
AROUND_S = 30.0
AROUND_ROWS = 80
# Elsewhere each of these buckets keeps its extremes.
BUCKETS = 40
# In a campaign whose flights are all drawn, flights are kept whole up to this many samples.
WHOLE_SAMPLES = 12_000
PATTERN_DEG = np.arange(-30.0, 90.1, 0.5)
_FLAGS = ("is_no_service", "is_failing", "is_ul_test")


@dataclass(frozen=True)
class Explorer:
    """`flights` are kept apart, so that the browser parses only the one that is shown."""

    model: Plot
    places: dict[str, Words]
    flights: Sequence[tuple[Words, Plot]]


def explorer(tracks: Tracks, records: Records, places: Sequence[Place]) -> Explorer:
    campaign, finder = records.campaign, Moments(tracks)
    shown = [(place, moment) for place in places if (moment := finder.of(place))]
    flight_ids = list(dict.fromkeys([*(m.flight_id for _, m in shown), *tracks.flight_ids]))
    model, incidents = network_model(campaign), tracks.incidents_of(flight_ids)
    room = WHOLE_SAMPLES if len(tracks.flight_ids) == len(tracks.scores.flights) else 0
    flights = []
    for flight_id in flight_ids:
        samples = tracks.samples_of(flight_id)
        is_kept = np.ones(len(samples["time_utc"]), bool)
        if tracks.is_whole or len(is_kept) <= room:
            room -= len(is_kept)
        else:
            is_kept = _around(samples, [m for _, m in shown if m.flight_id == flight_id])
        playback = _playback(tracks, flight_id, is_kept, model)
        playback["timeline"] = bare_timeline(tracks, flight_id, incidents[flight_id])
        flights.append((records.flight_names[flight_id], playback))
    heard = {cell["id"] for _, flight in flights for cell in flight["cells"]}
    about = {
        "places": [_place(place, moment, tracks) for place, moment in shown],
        "flights": flight_ids,
        "around_s": AROUND_S,
        "lobes": [say(f"explore.lobe_{lobe.name.lower()}") for lobe in Lobe],
        "words": {
            key.removeprefix("word_"): say(f"explore.{key}")
            for key in catalogue("explore")
            if key.startswith("word_")
        },
        **_patterns(model, sorted(heard - {-1})),
    }
    return Explorer(about, {place.key: place.title or "" for place, _ in shown}, flights)


def _seconds(time_utc: Any, samples: Columns) -> Floats:
    seconds: Floats = (time_utc - samples["time_utc"][0]) / np.timedelta64(1, "s")
    return seconds.round(3)


def _place(place: Place, moment: Moment, tracks: Tracks) -> Plot:
    east, north = ground_of(tracks.scores.campaign).to_metres(place.lat_deg, place.lon_deg)
    return {
        "key": place.key,
        "detail": place.detail,
        "why": moment.why and say(f"explore.why_{moment.why}", away_m=moment.away_m),
        "flight": moment.flight_id,
        "t": _seconds(moment.time_utc, tracks.samples_of(moment.flight_id)),
        "duration": moment.duration_s,
        "x": east.round()[()],
        "y": north.round()[()],
        "radius": place.radius_m,
        "pci": place.pci,
        "cell": place.cell_id,
    }


def _around(samples: Columns, moments: Sequence[Moment]) -> Flags:
    time_s = _seconds(samples["time_utc"], samples)
    is_kept = np.zeros(len(time_s), bool)
    for moment in moments:
        start_s = float(_seconds(moment.time_utc, samples))
        edges_s = [start_s - AROUND_S, start_s, start_s + moment.duration_s + AROUND_S]
        first, at, last = np.searchsorted(time_s, edges_s)
        is_kept[max(first, at - AROUND_ROWS) : min(last, at + 2 * AROUND_ROWS) + 1] = True
    return is_kept


def _playback(tracks: Tracks, flight_id: str, is_kept: Flags, model: NetworkModel) -> Plot:
    """Links are given for the rows that `is_kept`; between those, only the extremes are rows."""
    campaign, samples = tracks.scores.campaign, tracks.samples_of(flight_id)
    levels = [q.column for q in colours.QUANTITIES]
    is_row, starts = is_kept.copy(), bucket_starts(samples["segment"], BUCKETS)
    is_row[starts] = is_row[-1] = True
    for column in levels if not is_kept.all() else ():
        is_row[extremes(samples[column], starts)] = True
    rows = {name: values[is_row] for name, values in samples.items()}
    east, north = ground_of(campaign).to_metres(rows["lat_deg"], rows["lon_deg"])
    heard: Plot = {"cells": [], "links": {"row": []}}
    if is_kept.any():
        links = tracks.links_of(flight_id)
        links = {name: values[is_kept[links["row"]]] for name, values in links.items()}
        heard = _heard(links | {"row": (np.cumsum(is_row) - 1)[links["row"]]}, model, tracks)
    return heard | {
        "start": local_time(campaign).of(samples["time_utc"][0]).isoformat(timespec="milliseconds"),
        "t_ms": (1000 * _seconds(rows["time_utc"], samples)).round().astype(np.int64),
        "x": east.round(),
        "y": north.round(),
        **{name: rows[name].round(1) for name in ("height_m", "pci", *levels)},
        **{name: rows[name].astype(int) for name in _FLAGS},
        "has_links": is_kept[is_row].astype(int),
        "gaps": np.flatnonzero(np.diff(rows["segment"])) + 1,
    }


def _heard(links: Columns, model: NetworkModel, tracks: Tracks) -> Plot:
    """The cells heard, and each reading with its direction from the antenna as the model has it."""
    campaign, antennas = tracks.scores.campaign, model.antennas
    ground, cell_id = ground_of(campaign), ids(links["cell_id"])
    # A cell that the table lacks is known by its PCI and carrier.
    carrier = np.nan_to_num(links["arfcn"]).astype(np.int64)
    key = np.where(cell_id < 0, -1 - links["pci"].astype(np.int64) - 2048 * carrier, cell_id)
    _, first, cell = np.unique(key, return_index=True, return_inverse=True)
    names = cell_names(campaign.context.cell_arrays, cell_id[first], links["pci"][first])
    east, north = ground.to_metres(antennas.lat_deg, antennas.lon_deg)
    cells = [
        {"id": id_, "name": name, "pci": pci, "colour": ground.cell_colour(pci)}
        | ({"x": east[id_].round(), "y": north[id_].round()} if id_ >= 0 else {})
        for id_, pci, name in zip(cell_id[first].tolist(), links["pci"][first], names, strict=True)
    ]
    angles, lobe = np.full((3, len(cell)), np.nan), np.zeros(len(cell), int)
    if (known := (cell_id >= 0) & ~np.isnan(links["elevation_deg"])).any():
        stated = ("slant_range_m", "elevation_deg", "azimuth_offset_deg")
        view = model.corrected(View(cell_id[known], *(links[name][known] for name in stated)))
        towards = antennas.towards(view.cell_id, view.elevation_deg, view.azimuth_offset_deg)
        # Off the azimuth, a mechanical tilt moves the beam less: this is the same point of it.
        on_cut_deg = towards.elevation_deg + antennas.uptilt_deg[view.cell_id]
        angles[:, known] = view.elevation_deg, on_cut_deg, view.azimuth_offset_deg
        lobe[known] = model.lobe(view)
    return {
        "cells": cells,
        "links": {
            "row": links["row"],
            "cell": cell,
            "is_serving": links["is_serving"].astype(int),
            "rsrp_dbm": links["rsrp_dbm"].astype(float).round(1),
            "elevation_deg": angles[0].round(1),
            "on_cut_deg": angles[1].round(1),
            "offset_deg": angles[2].round(),
            "lobe": lobe,
        },
    }


def _patterns(model: NetworkModel, cell_ids: Sequence[int]) -> Plot:
    """Cells that are alike share a cut. One whose aim is unknown has none."""
    cuts: dict[bytes, int] = {}
    antennas = {}
    for cell_id in (each for each in cell_ids if model.antennas.is_aimed[each]):
        gain_db = model.vertical_pattern_db(cell_id, PATTERN_DEG).round(1)
        antennas[str(cell_id)] = {
            "cut": cuts.setdefault(gain_db.tobytes(), len(cuts)),
            "is_learned": model.is_calibrated[cell_id],
        }
    return {"antennas": antennas, "cut_deg": PATTERN_DEG, "cuts": [*map(np.frombuffer, cuts)]}
