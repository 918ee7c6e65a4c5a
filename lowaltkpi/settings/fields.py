"""The quantities that a log's columns can hold, and their units. No other column is ever read."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, get_args

AltitudeDatum = Literal["takeoff", "agl", "msl", "ellipsoid"]
Kind = Literal["time", "number", "length", "rate", "delay", "flag", "label", "list"]

# Android's "unavailable", and the limits of 16 bits.
NO_VALUE = (2147483647, -2147483648, 65535, 32767, -32768)
# What explains a slow uplink, with the range of each (TS 38.101-1, TS 38.213 and TS 38.214).
LINK_RANGES = {
    "tx_power_dbm": (-60, 43),
    "ul_mcs": (0, 31),
    "ul_resource_blocks": (0, 275),
    "ul_bler_pct": (0, 100),
    "ul_rank": (1, 8),
    "ssb_index": (0, 63),
}
Procedure = Literal[
    "handover",
    "scg_change",
    "scg_addition",
    "scg_failure",
    "radio_link_failure",
    "reestablishment",
    "reselection",
]
PROCEDURE_KINDS: tuple[str, ...] = get_args(Procedure)

RADIO: dict[str, Kind] = {
    "pci": "number",
    "arfcn": "number",
    "frequency_mhz": "number",
    "band": "label",
    "cell_identity": "number",
    "node_id": "number",
    "local_cell_id": "number",
    "rsrp_dbm": "number",
    "rsrq_db": "number",
    "sinr_db": "number",
    **dict.fromkeys(LINK_RANGES, "number"),
    "beam_type": "label",
    "ul_mbps": "rate",
    "dl_mbps": "rate",
    "neighbour_pci": "list",
    "neighbour_rsrp_dbm": "list",
    "neighbour_arfcn": "list",
}
# In order of trust, with the datum that each states.
ALTITUDES: dict[str, AltitudeDatum | None] = {
    "height_m": "agl",
    "takeoff_height_m": "takeoff",
    "msl_altitude_m": "msl",
    "ellipsoid_altitude_m": "ellipsoid",
    "altitude_m": None,
}
# Of signalling. Only the columns of event names are known without a layout.
EVENT_FIELDS: dict[str, Kind] = {
    **dict.fromkeys(("event", "nr_event", "lte_event", "event_cause"), "label"),
    "event_duration_ms": "delay",
    "is_event_success": "label",
    **dict.fromkeys(("source_pci", "target_pci", "target_arfcn"), "number"),
}
FIELDS: dict[str, Kind] = {
    "time": "time",
    "date": "time",
    "elapsed_ms": "delay",
    "lat_deg": "number",
    "lon_deg": "number",
    **dict.fromkeys(ALTITUDES, "length"),
    "accuracy_m": "length",
    "datum": "label",
    "rat": "label",
    **RADIO,
    "neighbour_rat": "list",
    "anchor_rsrp_dbm": "number",
    "is_no_service": "flag",
    "is_serving": "flag",
    "scan": "number",
    "sim_slot": "number",
    "is_ul_test": "flag",
    "is_dl_test": "flag",
    "rtt_ms": "delay",
    "is_ping_lost": "flag",
    "route": "label",
    "is_simulated": "flag",
    **EVENT_FIELDS,
    **{f"{rat}_{name}": kind for rat in ("nr", "lte") for name, kind in RADIO.items()},
}

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_SCALES: dict[Kind, dict[str, float]] = {
    "length": dict.fromkeys(("m", "meter", "meters", "metre", "metres", "米"), 1.0)
    | dict.fromkeys(("ft", "feet", "foot", "英尺"), 0.3048)
    | {"km": 1000.0, "cm": 0.01, "mm": 0.001},
    "rate": {
        prefix + unit: scale * bits
        for prefix, scale in _PREFIXES.items()
        for units, bits in ((("bps", "bit/s", "bits/s", "b/s", "bits/sec"), 1), (("byte/s",), 8))
        for unit in units
    },
    "delay": dict.fromkeys(("ms", "msec", "millisecond", "milliseconds", "毫秒"), 1.0)
    | dict.fromkeys(("s", "sec", "second", "seconds", "秒"), 1000.0)
    | {"us": 0.001, "μs": 0.001},
    "number": dict.fromkeys(("dbm", "db", "deg", "degree", "degrees", "°", "度", "mhz"), 1.0),
}
_SCALES["time"] = _SCALES["delay"] | {"utc": 1.0, "gmt": 1.0}
_SCALES["list"] = _SCALES["number"]
_SEPARATORS = r"[/_ .-]*"
_SPELLINGS = {re.sub(_SEPARATORS, "", unit): unit for units in _SCALES.values() for unit in units}
_ANY_UNIT = "|".join(_SEPARATORS.join(unit) for unit in sorted(_SPELLINGS, key=len, reverse=True))
_UNIT_IN_BRACKETS = re.compile(rf"[(\[【]\s*({_ANY_UNIT})\s*[)\]】]", re.IGNORECASE)
# 度 also ends 高度 and 经度, so it needs its brackets.
_UNIT_AT_END = re.compile(
    rf"(?<=[^a-z])(?!度)({_ANY_UNIT})[\W_]*$|(?<=.)([kmg]bps|[kmg]bits|dbm?|feet)$", re.IGNORECASE
)
_UNIT_AS_WORD = re.compile(r"(?<![a-z\d.])(dbm?|[kmg]?bps|[kmg]?bit/s)(?![a-z])", re.IGNORECASE)
_UNIT_LETTERS = re.compile("[dD][bB]|[bB][pPiI]")
_LONGEST_UNIT = 16


def _spelling(unit: str) -> str:
    """`MB/s` is bytes and `Mb/s` is bits; every other unit means the same in any case."""
    unit = re.sub(r"(?:B[/_]s|(?<! )Bps|(?i:bytes/s(?:ec)?))$", "bytes", unit.strip())
    plain = re.sub(_SEPARATORS, "", unit).lower()
    return _SPELLINGS.get(plain, plain)


def is_unit(text: str) -> bool:
    return _spelling(text.strip("()[] ")) in _SPELLINGS.values()


def unit_scale(field: str, unit: str) -> float | None:
    """The factor from a unit to the field's own; None if it is no unit of that field."""
    return _SCALES.get(FIELDS[field], {}).get(_spelling(unit))


@lru_cache(maxsize=16_384)
def without_unit(header: str) -> tuple[str, str]:
    """The rest of a header, and its unit."""
    text = unicodedata.normalize("NFKC", header).strip()
    found = _UNIT_IN_BRACKETS.search(text)
    if not found and not text[-1:].isdigit():
        found = _UNIT_AT_END.search(text, max(0, len(text) - _LONGEST_UNIT))
    if not found and _UNIT_LETTERS.search(text):
        found = _UNIT_AS_WORD.search(text)
    if found:
        unit = _spelling(next(filter(None, found.groups())))
        return f"{text[: found.start()]} {text[found.end() :]}", unit
    return text, ""


@lru_cache(maxsize=16_384)
def name_and_unit(header: str) -> tuple[str, str]:
    """`SS-RSRP (dBm)` and `ss_rsrp_dbm` are both (`ssrsrp`, `dbm`)."""
    text, unit = without_unit(header)
    return re.sub(r"[\W_]+", "", text.casefold()).replace("neighbour", "neighbor"), unit
