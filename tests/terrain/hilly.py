"""Simulated campaigns over hills, and the figures that show how well the product follows them."""

import zipfile

import numpy as np
import pandas as pd

from lowaltkpi.calibration.tables import FITS
from lowaltkpi.mobility.tables import HANDOVERS
from lowaltkpi.prediction.predictor import Predictor
from lowaltkpi.prediction.survey import Points
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.simulation import Ground, cell_table, fly, ground_network, wander, write_cells
from lowaltkpi.simulation.channel import true_rsrp_dbm
from lowaltkpi.tables import SAMPLES


def real_ground(tile, lat_deg, lon_deg):
    """From a zip of one SRTM tile at three arcseconds."""
    with zipfile.ZipFile(tile) as archive:
        posts = np.frombuffer(archive.read(archive.namelist()[0]), ">i2").reshape(1201, 1201)
    return Ground(posts.astype(np.int16), LocalFrame(lat_deg, lon_deg))


def write_campaign(folder, network, routes):
    """The logs have only an altitude, which is 30 m off and drifts as a phone's does."""
    (logs := folder / "logs").mkdir(parents=True)
    flights = {}
    for turn, route in enumerate(routes):
        flight = fly(network, route.from_the_ground(), turn, start_utc=f"2026-01-01T{turn:02d}:00")
        log, random = flight.log, np.random.default_rng([network.seed, turn])
        drift_m = np.cumsum(random.normal(0, 0.1, len(log))) + random.normal(0, 0.3, len(log))
        log["altitude_m"] = (log.pop("altitude_msl_m") - 30 + drift_m).round(2)
        del log["relative_altitude_m"]
        flights[flight.write_csv(logs / f"f{turn}.csv").stem] = flight
    return logs, write_cells(cell_table(network), folder / "cells.csv"), flights


def over(ground, seed, heights_m=(100, 200), duration_s=2000, spacing_m=1500):
    """A network and routes that follow the ground."""
    network = ground_network(seed, spacing_m=spacing_m, ground=ground)
    routes = [
        wander(10 * seed + turn, height_m, duration_s=duration_s, radius_m=1.5 * spacing_m)
        for turn, height_m in enumerate(heights_m)
    ]
    return network, routes


def height_errors_m(campaign, flights):
    errors = []
    for row in campaign.flights.itertuples():
        height_m = campaign.flight(row.flight_id).arrays(SAMPLES, "height_m")["height_m"]
        errors.append(height_m - flights[row.name].truth.route.at(np.arange(len(height_m)))[2])
    return np.concatenate(errors)


def margin_db(campaign):
    return campaign.table(FITS).query("layer_m.isna()")["margin_db"].item()


def causes(campaign, flights):
    """Each true handover aloft that the log shows, with the `cause` that it was given."""
    found = campaign.table(HANDOVERS).merge(campaign.flights[["flight_id", "name"]])
    true = pd.concat(
        flight.truth.handovers.query("is_logged and height_m > 10").assign(name=name)
        for name, flight in flights.items()
    )
    return true.merge(found[["name", "sample_id", "cause"]])


def level_errors_db(campaign, network, flights, radius_m, height_m=80.0):
    """The map's level less the best true one, at places over 100 m from every track."""
    share, turn = np.random.default_rng(network.seed).random((2, 1500))
    place = radius_m * np.sqrt(share) * np.exp(2j * np.pi * turn)
    routes = [flight.truth.route for flight in flights.values()]
    flown = np.concatenate([[1, 1j, 0] @ r.at(np.arange(0, r.duration_s, 3)) for r in routes])
    place = place[np.abs(place[:, None] - flown).min(axis=1) > 100]
    position_m = np.array([place.real, place.imag, np.full(len(place), height_m)])
    points = Points(*network.frame.to_degrees(place.real, place.imag), position_m[2])
    predicted_dbm = Predictor.of(campaign).at(points)["rsrp_dbm"].to_numpy()
    return predicted_dbm - true_rsrp_dbm(network, position_m).max(axis=0)
