"""A band's calibrated model as a small JSON record, for `plan` and for other planning tools."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, ValidationError

from lowaltkpi.calibration.rate_curves import RateCurve, rate_curves
from lowaltkpi.calibration.tables import FITS, INPUTS
from lowaltkpi.errors import InputError
from lowaltkpi.settings.section import Section
from lowaltkpi.version import __version__

if TYPE_CHECKING:
    from lowaltkpi.store.campaign import Campaign

MAX_FILE_BYTES = 1_000_000
# Beyond these, a wrong power or gain is likelier than such a margin.
PLAUSIBLE_MARGINS_DB = (-6.0, 25.0)
_REMEDY = "Give a model-<band>.json that `lowaltkpi run` or `lowaltkpi report` wrote"

Interval = tuple[float, float]


class Fit(Section):
    """The columns of `path_loss_fits`; each interval is at 95 %. A null was not supported."""

    layer_m: float | None = None
    margin_db: float | None = Field(None, ge=-300, le=300)
    margin_interval_db: Interval | None = None
    margin_p95_db: float | None = None
    offset_dbm: float | None = None
    exponent: float | None = Field(None, gt=0, le=10)
    exponent_interval: Interval | None = None
    margin_1km_db: float | None = None
    sigma_db: float = Field(ge=0, le=100)
    sigma_interval_db: Interval | None = None
    slant_range_m: Interval
    height_m: Interval
    is_main_lobe: bool = True
    reason: str | None = None


class Provenance(Section):
    """The power and gain are those that stood in for cells whose table gives none."""

    version: str
    campaign: str
    is_simulated: bool
    flight_count: int
    first_utc: str | None
    last_utc: str | None
    cell_table: str | None
    cell_table_sha256: str | None
    antenna_source: str
    link_count: int
    block_count: int
    site_count: int
    pattern_files: tuple[str, ...] = ()
    ssb_power_dbm: float | None = None
    antenna_gain_dbi: float | None = None
    ue_gain_dbi: float = 0.0
    feeder_loss_db: float = 0.0


class CalibratedModel(Fit):
    """The fit over all heights, which holds within `slant_range_m` and `height_m`."""

    format: Literal["lowaltkpi-model-1"] = "lowaltkpi-model-1"
    band: str
    frequency_mhz: float = Field(gt=0)
    formula: str = (
        "loss_db = 32.45 + 20 log10(d_km) + 20 log10(frequency_mhz) + margin_db; "
        "or 32.45 + 20 log10(frequency_mhz) + margin_1km_db + 10 exponent log10(d_km)"
    )
    layers: tuple[Fit, ...] = ()
    rate_curves: tuple[RateCurve, ...] = ()
    provenance: Provenance

    @property
    def uplink_curve(self) -> RateCurve | None:
        return next((curve for curve in self.rate_curves if curve.direction == "uplink"), None)

    @property
    def planning_margin_db(self) -> float | None:
        """M where a plan may rest on it. Otherwise `reason` says why, and the plan keeps 6 dB."""
        low_db, high_db = PLAUSIBLE_MARGINS_DB
        is_plausible = self.margin_db is not None and low_db <= self.margin_db <= high_db
        return self.margin_db if self.is_main_lobe and is_plausible else None

    @property
    def file_name(self) -> str:
        return f"model-{''.join(c if c.isalnum() else '_' for c in self.band)}.json"


def campaign_models(campaign: "Campaign") -> list[CalibratedModel]:
    """One model for each band with a valid fit, the band with most links first."""
    fits = campaign.table(FITS)
    fits = fits[fits["is_valid"].astype(bool)]
    rows = fits.astype(object).where(fits.notna(), None).to_dict("records")
    overall = sorted((r for r in rows if r["layer_m"] is None), key=lambda r: -r["link_count"])
    curves = rate_curves(campaign)
    return [
        CalibratedModel(
            **_fit(row),
            band=row["band"],
            frequency_mhz=row["frequency_mhz"],
            layers=tuple(Fit(**_fit(r)) for r in rows if r["band"] == row["band"] and r is not row),
            rate_curves=tuple(curve for (band, _), curve in curves.items() if band == row["band"]),
            provenance=_provenance(campaign, row),
        )
        for row in overall
    ]


def read_model(path: Path) -> CalibratedModel:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", _REMEDY, path) from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError("is too large for a calibrated model", _REMEDY, path)
    try:
        values = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({error})", _REMEDY, path) from None
    if not isinstance(values, dict) or "format" not in values:
        raise InputError("is not a calibrated model", _REMEDY, path)
    try:
        return CalibratedModel.model_validate(values)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda found: found["loc"] != ("format",))
        place = f"key {'.'.join(map(str, problem['loc']))}"
        raise InputError(problem["msg"], _REMEDY, path, place) from None


def _fit(row: dict[Any, Any]) -> dict[str, Any]:
    spans = {
        "margin_interval_db": ("margin_low_db", "margin_high_db"),
        "exponent_interval": ("exponent_low", "exponent_high"),
        "sigma_interval_db": ("sigma_low_db", "sigma_high_db"),
        "slant_range_m": ("min_range_m", "max_range_m"),
        "height_m": ("min_height_m", "max_height_m"),
    }
    return {name: row[name] for name in Fit.model_fields if name in row} | {
        name: (row[low], row[high]) for name, (low, high) in spans.items() if row[low] is not None
    }


def _provenance(campaign: "Campaign", row: dict[Any, Any]) -> Provenance:
    flights, source = campaign.flights, campaign.cell_source or {}
    settings = campaign.settings
    times = [*flights["start_utc"].dropna(), *flights["end_utc"].dropna()]
    return Provenance(
        version=__version__,
        campaign=campaign.name,
        is_simulated=bool(flights["is_simulated"].any()),
        flight_count=int(campaign.table(INPUTS)["flight_count"].iloc[0]),
        pattern_files=tuple(sorted({path.name for path in settings.calibration.patterns.values()})),
        ssb_power_dbm=settings.ssb_power_dbm,
        antenna_gain_dbi=settings.antenna_gain_dbi,
        ue_gain_dbi=settings.calibration.ue_gain_dbi,
        feeder_loss_db=settings.calibration.feeder_loss_db,
        first_utc=f"{min(times):%Y-%m-%dT%H:%M:%SZ}" if times else None,
        last_utc=f"{max(times):%Y-%m-%dT%H:%M:%SZ}" if times else None,
        cell_table=source.get("file"),
        cell_table_sha256=source.get("sha256"),
        **{k: row[k] for k in ("antenna_source", "link_count", "block_count", "site_count")},
    )
