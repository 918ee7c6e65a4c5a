"""What is to be planned: the settings first, then what a campaign shows, then Table 2."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from lowaltkpi.acceptance.services import all_services, chosen_services
from lowaltkpi.arrays import Flags
from lowaltkpi.calibration.model import NetworkModel, network_model
from lowaltkpi.calibration.model_file import CalibratedModel, campaign_models
from lowaltkpi.errors import InputError
from lowaltkpi.messages import say
from lowaltkpi.network.antennas import X_BEAMWIDTH_DEG
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.planning.as_found import X_PEAKS, as_found
from lowaltkpi.planning.audit import audit
from lowaltkpi.planning.basis import TABLE_2, Basis, LearnedLobe, band_of, bases_for, median_of
from lowaltkpi.planning.sites import Demand
from lowaltkpi.settings import Settings
from lowaltkpi.store.terrain import Terrain
from lowaltkpi.tables import CELLS

if TYPE_CHECKING:
    from lowaltkpi.store.campaign import Campaign

# 4K video, the usual design case of Table 1.
DEFAULT_UL_MBPS = 25.0


@dataclass(frozen=True)
class Brief:
    """With `is_flown`, the models are all that a campaign's flights support.

    `network` is the campaign's model of `cells`. With `part`, only those rows are planned for.
    """

    settings: Settings
    cells: pd.DataFrame = field(default_factory=CELLS.empty)
    models: Sequence[CalibratedModel] = ()
    layers_m: Sequence[float] = ()
    is_flown: bool = False
    network: NetworkModel | None = None
    part: Flags | bool = True
    terrain: Terrain | None = None

    @classmethod
    def of_campaign(cls, campaign: "Campaign") -> "Brief":
        layers_m = campaign.table(LAYERS)["layer_m"].tolist()
        models, network = campaign_models(campaign), network_model(campaign)
        return cls(
            campaign.settings,
            campaign.cells,
            models,
            layers_m,
            True,
            network,
            terrain=campaign.terrain,
        )

    @property
    def heights_m(self) -> list[float]:
        return sorted(set(self.settings.planning.heights_m or self.layers_m or [TABLE_2.height_m]))

    @cached_property
    def demand(self) -> list[Demand]:
        wanted, known = self.settings.planning.demand, all_services(self.settings)
        if unknown := sorted(wanted.keys() - known.keys()):
            remedy = f"The services are {', '.join(known)}"
            raise InputError(f"there is no service {unknown[0]!r}", remedy, place="--demand")
        return [Demand(n, known[s].ul_mbps, known[s].dl_mbps) for s, n in wanted.items() if n]

    @cached_property
    def ul_mbps(self) -> float:
        """The rate that the cell edge must carry: that of the most demanding service."""
        rates = [demand.ul_mbps for demand in self.demand]
        if self.settings.service:
            known = all_services(self.settings)
            rates += [known[name].ul_mbps for name in chosen_services(self.settings)]
        return self.settings.planning.ul_mbps or max(rates, default=DEFAULT_UL_MBPS)

    @cached_property
    def outdoor(self) -> pd.DataFrame:
        cells = as_found(self.cells, self.settings, self.network)
        return cells[~cells["is_indoor"].eq(True) & self.part]

    @property
    def bands(self) -> list[str | None]:
        """The band asked for; else those calibrated; else the cell table's commonest."""
        if asked := band_of(self.settings.planning):
            return [asked]
        if self.models:
            nr = [model.band for model in self.models if model.band.startswith("n")]
            return list(nr or [model.band for model in self.models])
        return [*self.outdoor.loc[self.outdoor["rat"] == "NR", "band"].mode()[:1]] or [None]

    def bases(
        self, band: str | None, frequency_mhz: float | None = None, *, lends_model: bool = True
    ) -> list[Basis]:
        """The standard's basis for this band, and the calibrated one where there is one.

        With `lends_model`, a model file of another band stands in for a missing one.
        """
        given = self.settings.planning
        model = next((model for model in self.models if model.band == band), None)
        if lends_model and self.models and not self.is_flown:
            model = model or self.models[0]
        cells = self._of_band(band)
        if model is None and frequency_mhz is None:
            frequency_mhz = median_of(cells["frequency_mhz"])
        found = {
            "band": band,
            "frequency_mhz": given.frequency_mhz or frequency_mhz,
            "mast_height_m": _stated(given.mast_height_m, cells["height_m"]),
            "mechanical_downtilt_deg": _stated(
                given.mechanical_downtilt_deg, cells["mechanical_downtilt_deg"]
            ),
        }
        bases = bases_for(
            given.model_copy(update=found),
            model,
            ssb_power_dbm=_stated(self.settings.ssb_power_dbm, cells["ssb_power_dbm"]),
            antenna_gain_dbi=_stated(self.settings.antenna_gain_dbi, cells["antenna_gain_dbi"]),
        )
        is_as_built = given.beamwidth_deg is None and given.mechanical_downtilt_deg is None
        lobe = _learned_lobe(cells) if is_as_built else None
        x_cell_count = int(cells[X_PEAKS].notna().any(axis=1).sum())
        bases = [replace(basis, lobe=lobe, x_cell_count=x_cell_count) for basis in bases]
        if model is None and self.is_flown:
            basis, why = bases[0], say("planning.no_fit")
            name = basis.band or f"{basis.frequency_mhz:g} MHz"
            kept = say("planning.margin_kept", band=name, why=why, margin=basis.margin_db)
            return [replace(basis, notes=(*basis.notes, kept))]
        return bases

    def all_bases(self) -> list[Basis]:
        return [basis for band in self.bands for basis in self.bases(band)]

    def audit(self, ul_mbps: float) -> list[dict[str, object]]:
        """Judged on the calibrated basis of each band that has one."""

        def basis_of(band: str | None, frequency_mhz: float | None) -> Basis:
            return self.bases(band, frequency_mhz, lends_model=False)[-1]

        return audit(
            self.outdoor,
            self.heights_m,
            ul_mbps,
            basis_of,
            band_of(self.settings.planning),
            self.terrain,
        )

    def _of_band(self, band: str | None) -> pd.DataFrame:
        of_band = self.outdoor[self.outdoor["band"] == band]
        return of_band if band or len(of_band) else self.outdoor[self.outdoor["band"].isna()]


def _learned_lobe(cells: pd.DataFrame) -> LearnedLobe | None:
    """Of skyward cells with no X beam, if it is wider than any one beam of Table 4 could be."""
    is_plain = cells[X_PEAKS].isna().all(axis=1)
    own = cells[cells["is_learned"] & (cells["uptilt_deg"] > 0) & is_plain]
    low_deg, high_deg = own["lobe_low_deg"], own["lobe_high_deg"]
    width_deg = median_of(high_deg - low_deg)
    if width_deg is None or width_deg < 1.5 * X_BEAMWIDTH_DEG:
        return None
    above_deg = (low_deg + high_deg) / 2 + own["mechanical_downtilt_deg"].fillna(0.0)
    return LearnedLobe(width_deg, float(above_deg.median()))


def _stated(setting: float | None, column: "pd.Series[float]") -> float | None:
    return median_of(column) if setting is None else setting
