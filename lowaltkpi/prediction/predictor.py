"""A campaign's map with its calibrated intervals, and what must be said beside its predictions."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.network.ground_findings import finding_of
from lowaltkpi.prediction import tables
from lowaltkpi.prediction.radio_map import RadioMap
from lowaltkpi.prediction.skill import has_skill, lack_of_skill
from lowaltkpi.prediction.stored import load_map
from lowaltkpi.prediction.survey import QUANTITIES, RSRP, SINR, UPLINK, Points
from lowaltkpi.prediction.uncertainty import Uncertainty
from lowaltkpi.store.campaign import Campaign


@dataclass(frozen=True)
class Predictor:
    radio_map: RadioMap
    uncertainty: Uncertainty
    about: "pd.Series"
    skill: pd.DataFrame
    # That the ground is too uneven to predict over without terrain.
    ground_warning: Text | None = None

    @classmethod
    def of(cls, campaign: Campaign) -> Self:
        """Fits the map and tests it on held-out flying, unless both are stored already."""
        radio_map, uncertainty = load_map(campaign), Uncertainty.load(campaign)
        if uncertainty is None:
            raise InputError(
                f"campaign {campaign.name!r} has too little flying to hold any out, so the error "
                "of a prediction would be unknown",
                "Ingest more flights, or a longer one",
            )
        about = campaign.table(tables.MAPS).iloc[0]
        hilly = finding_of(campaign, "hilly") or finding_of(campaign, "no_altitude")
        return cls(radio_map, uncertainty, about, campaign.table(tables.SKILL), hilly)

    def at(self, points: Points) -> pd.DataFrame:
        """One row for each point, in order. Each low and high is a bound of the 90 % interval."""
        estimate = self.radio_map.estimate(points)
        low, high = (bound.round(2) for bound in self.uncertainty.interval(estimate))
        values = estimate.values.round(2)
        return pd.DataFrame(
            {
                "pci": pd.Series(estimate.pci).astype("Int64"),
                "rsrp_dbm": values[:, RSRP],
                "rsrp_low_dbm": low[:, RSRP],
                "rsrp_high_dbm": high[:, RSRP],
                "sinr_db": values[:, SINR],
                "ul_mbps": values[:, UPLINK],
                "is_extrapolated": estimate.is_extrapolated,
                "sinr_low_db": low[:, SINR],
                "sinr_high_db": high[:, SINR],
                "ul_low_mbps": low[:, UPLINK],
                "ul_high_mbps": high[:, UPLINK],
                "lat_deg": points.lat_deg,
                "lon_deg": points.lon_deg,
                "height_m": points.height_m,
                "is_prediction": True,
                "has_skill": has_skill(self.skill, "rsrp_dbm", points.height_m),
            }
        )

    def caveats(self, heights_m: Floats) -> list[Text]:
        """What the map rests on, and where it did no better than a guess, for these heights."""
        about = self.about
        found = [
            say(
                "prediction.basis",
                flights=int(about["flight_count"]),
                low=about["low_height_m"],
                high=about["high_height_m"],
                held_out=say(f"prediction.held_out_{self.skill['held_out'].iloc[0]}"),
            )
        ]
        if self.ground_warning:
            found.append(self.ground_warning)
        if about["is_simulated"]:
            found.append(say("prediction.simulated"))
        if isinstance(about["note"], str):
            found.append(Text(about["note"], about["note_zh"]))
        for quantity in QUANTITIES:
            found += lack_of_skill(self.skill, quantity, heights_m)
        return found
