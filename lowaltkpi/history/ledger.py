"""`history.json`, which lies beside the dated reports and is all that the next one remembers."""

import datetime
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from lowaltkpi.errors import InputError
from lowaltkpi.messages import Language, Text
from lowaltkpi.store.bundle import write_atomically


class Zone(BaseModel):
    lat_deg: float
    lon_deg: float
    radius_m: float
    low_m: float | None
    high_m: float | None
    cause: str
    description: Text


class Verdict(BaseModel):
    """A service on a route: of all its flights pooled, and of the latest alone."""

    route: str
    service: str
    pooled: str
    latest: str


class Fit(BaseModel):
    """M, or where power or gain is unknown the offset, which moves by as much the other way."""

    band: str
    is_margin: bool
    value_db: float
    low_db: float | None
    high_db: float | None


class Entry(BaseModel):
    """One report. Its measurements are those of the flights that were new in it."""

    time: datetime.datetime
    folder: str
    is_simulated: bool
    flight_count: int
    new_flight_count: int
    failed_route_count: int
    open_zone_count: int
    rsrp_dbm: float | None = None
    sinr_db: float | None = None
    ul_mbps: float | None = None
    handovers_per_km: float | None = None


class Refusal(BaseModel):
    time: datetime.datetime
    file: str | None
    reason: str
    reason_zh: str | None = None


class Failure(BaseModel):
    """A run that did not finish. One that was killed has no `reason`."""

    time: datetime.datetime
    reason: str | None = None


class Inputs(BaseModel):
    """Digests of what a report was made from."""

    flights: str
    cells: str
    settings: str
    # All that the results depend on, the code included.
    recipes: str


class Ledger(BaseModel):
    campaign: str
    language: Language = "en"
    inputs: Inputs | None = None
    last_run: datetime.datetime | None = None
    running_since: datetime.datetime | None = None
    failures: list[Failure] = Field(default_factory=list)
    flight_ids: list[str] = Field(default_factory=list)
    open_zones: list[Zone] = Field(default_factory=list)
    cured_zones: list[Zone] = Field(default_factory=list)
    verdicts: list[Verdict] = Field(default_factory=list)
    fits: list[Fit] = Field(default_factory=list)
    reports: list[Entry] = Field(default_factory=list)
    refusals: list[Refusal] = Field(default_factory=list)

    def save(self, out: Path) -> None:
        write_atomically(out / "history.json", self.model_dump_json())


def load_ledger(out: Path, campaign: str) -> Ledger:
    path = out / "history.json"
    if not path.exists():
        return Ledger(campaign=campaign)
    try:
        ledger = Ledger.model_validate_json(path.read_bytes())
    except ValidationError:
        remedy = "Restore it from a backup, or delete it to start the history afresh"
        raise InputError("this record of earlier reports is damaged", remedy, path) from None
    if ledger.campaign != campaign:
        cause = f"this folder holds the reports of campaign {ledger.campaign!r}"
        raise InputError(cause, "Give each campaign an --out of its own", out)
    return ledger
