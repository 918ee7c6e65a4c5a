"""The answers to `AT+QENG`, out of whatever quoting and separators a logger put round them.

Field order: Quectel's RG50xQ & RM5xxQ Network Application Note, 3.2.2.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_QUOTES = re.compile(r"\\*[\"'“”]")
# As a spreadsheet may save a channel number.
_THOUSANDS = re.compile(r'"([1-9]\d{0,2}),(\d{3})"|(?<=;)([1-9]\d{0,2})[ .](\d{3})(?=;)')
_NUMBER = re.compile(r"-?\d{1,9}(\.\d\d?)?")
_ANSWER = re.compile(
    r"(?:servingcell, *(?P<state>SEARCH|LIMSRV|NOCONN|CONNECT)"
    r"(?P<legacy>, *(?:WCDMA|GSM|TDSCDMA|CDMA|HDR))?)"
    r"|(?:neighbourcell(?: \w+)?, *(?P<neighbour>LTE|NR)(?:5G)?(?:-N?SA)?"
    r"|(?P<kind>LTE|NR5G-SA), *(?:[FT]DD|-)|(?P<nsa>NR5G-NSA))"
    r"(?P<fields>(?:, *[-+.0-9A-Fa-f]*(?=,|\s|$|\\|[\])}|]))*)"
)
# Where each field stands after the duplex mode, or in NSA after the technology.
_LAYOUTS = {
    "LTE": {"identity": 2, "pci": 3, "arfcn": 4, "band": 5, "rsrp": 9, "rsrq": 10, "sinr": 12},
    "NR5G-SA": {"identity": 2, "pci": 3, "arfcn": 5, "band": 6, "rsrp": 8, "rsrq": 9, "sinr": 10},
    "NR5G-NSA": {"pci": 2, "rsrp": 3, "sinr": 4, "rsrq": 5, "arfcn": 6, "band": 7},
}


class Answer(NamedTuple):
    """`kind` is a state such as NOCONN, `serving`, `neighbour` or `damaged`. SINR is as sent."""

    kind: str
    rat: str = ""
    is_nsa: bool = False
    field_count: int = 0
    pci: float = math.nan
    arfcn: float = math.nan
    band: float = math.nan
    identity: float = math.nan
    rsrp: float = math.nan
    rsrq: float = math.nan
    sinr: float = math.nan


def answers(line: str) -> Iterator[Answer]:
    if "cell" not in line and "LTE" not in line and "NR5G" not in line:
        return
    bare = re.sub(r" *[,;\t]", ",", _QUOTES.sub("", _THOUSANDS.sub(r"\1\2\3\4", line)))
    for found in _ANSWER.finditer(bare):
        if found["state"]:
            # On 2G or 3G there is no service of the kinds that are judged.
            yield Answer("SEARCH" if found["legacy"] else found["state"])
            continue
        fields = [field.strip() for field in found["fields"].rstrip(", ").split(",")[1:]]
        if found["neighbour"]:
            yield _neighbour(found["neighbour"], fields)
        # Other commands name the technology too, as `+QRSRP` and `+QNWINFO` do.
        elif len(fields) > 1 or "QENG" in bare or "servingcell" in bare:
            yield _serving(found["kind"] or found["nsa"], fields)


def _number(text: str) -> float:
    return float(text) if _NUMBER.fullmatch(text) else math.nan


def _within(value: float, low: float, high: float) -> float:
    return value if low <= value <= high else math.nan


def _serving(kind: str, fields: list[str]) -> Answer:
    layout, rat = _LAYOUTS[kind], kind[:3] if kind == "LTE" else "NR"
    # Early firmware gives no bandwidth in SA, so the levels come one field sooner.
    if kind == "NR5G-SA" and len(fields) > 7 and _number(fields[7]) < 0:
        layout = layout | {"rsrp": 7, "rsrq": 8, "sinr": 9}
    if len(fields) <= max(layout["sinr"], layout["rsrq"]):
        return Answer("damaged", rat)
    text = {name: fields[at] for name, at in layout.items() if at < len(fields)}
    value = {name: _number(text.get(name, "")) for name in _LAYOUTS["LTE"]}
    is_hex = re.fullmatch(r"(?!F{7})[0-9A-F]{1,9}", text.get("identity", ""), re.IGNORECASE)
    return Answer(
        "serving",
        rat,
        is_nsa=kind == "NR5G-NSA",
        field_count=len(fields),
        pci=_within(value["pci"], 0, 503 if rat == "LTE" else 1007),
        arfcn=_within(value["arfcn"], *((0, 262_143) if rat == "LTE" else (100_000, 3_279_165))),
        band=_within(value["band"], 1, 263),
        identity=_within(int(text["identity"], 16), 1, 2**36) if is_hex else math.nan,
        rsrp=_within(value["rsrp"], -156, -31),
        rsrq=_within(value["rsrq"], -43, 20),
        sinr=_within(value["sinr"], -230, 400),
    )


def _neighbour(technology: str, fields: list[str]) -> Answer:
    values = [_number(field) for field in fields]
    # The note lists no NR neighbours; firmware that gives them may leave out the channel.
    if technology == "NR" and len(values) > 1 and values[1] < 0:
        values.insert(0, math.nan)
    if len(values) < 4:
        return Answer("damaged")
    # LTE has RSRQ first and NR has RSRP first. Their ranges do not overlap.
    rsrp = min((value for value in values[2:4] if -156 <= value < -43), default=math.nan)
    return Answer(
        "neighbour",
        technology,
        field_count=len(fields),
        pci=_within(values[1], 0, 503 if technology == "LTE" else 1007),
        arfcn=_within(values[0], 0, 3_279_165),
        rsrp=rsrp,
    )
