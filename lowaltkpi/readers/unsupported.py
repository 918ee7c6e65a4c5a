"""Files that are known and cannot be read: what each is, and how to get a file that can."""

import re
from pathlib import Path
from typing import NamedTuple

from lowaltkpi.errors import InputError
from lowaltkpi.readers.text import files


class _Known(NamedTuple):
    what: str
    remedy: str
    content: str | None = None
    name: str | None = None


def _as_table(tool: str) -> str:
    return (
        f"Open it in {tool} and export a CSV with the time, position, PCI, RSRP, SINR, rates "
        "and events"
    )


_MODEM = (
    "Of modems, only Quectel's AT+QENG is read. Have your logger write a CSV with the columns "
    "time, rat, pci, rsrp_dbm and sinr_db, with the levels in dBm and dB; see docs/formats.md"
)
_FLIGHT_RECORD = (
    "Convert it to CSV with Airdata, or with a converter that writes OSD.latitude and "
    "OSD.longitude. The .SRT file beside the flight's video is read as it is"
)
_KNOWN = (
    _Known(
        "a native Keysight Nemo file",
        _as_table("Nemo Outdoor or Nemo Analyze"),
        r"(?m)^\W?#(?:PRODUCT,+\"?NEMO|FF,,|START,\d\d:\d\d)",
        r"\.(?:nmfs?|nbl|nbf)$",
    ),
    _Known("a native Accuver XCAL file", _as_table("XCAL or XCAP"), name=r"\.(?:drm|dml)$"),
    _Known("a native Huawei GENEX Probe file", _as_table("Probe or Assistant"), name=r"\.gen$"),
    _Known("a native Infovista TEMS file", _as_table("TEMS"), name=r"\.trp$"),
    _Known("a native DingLi file", _as_table("Pilot Pioneer"), name=r"\.(?:rcu|dcf|ddib)$"),
    _Known(
        "a Qualcomm diagnostic log", _as_table("QCAT or your tool"), name=r"\.(?:qmdl2?|dlf|isf)$"
    ),
    _Known("a DJI flight record", _FLIGHT_RECORD, name=r"flightrecord.*\.txt$|^fly\d+\.dat$"),
    _Known("a transcript of a Fibocom modem (AT+GTCCINFO)", _MODEM, r"\+GTCCINFO:"),
    _Known("a transcript of a SIMCom modem (AT+CPSI)", _MODEM, r"\+CPSI: ?\w"),
)


def unsupported(path: Path) -> InputError | None:
    """The refusal of a file that no reader has recognised, if it is of a known kind."""
    head = files.read_head(path)
    text = files.decode(head, is_whole=False) + head.decode("latin-1")
    name = "flightrecord.txt" if _is_flight_record(head, path) else path.name.lower()
    for known in _KNOWN:
        if (known.content and re.search(known.content, text)) or (
            known.name and re.search(known.name, name)
        ):
            return InputError(f"is {known.what}, which cannot be read as it is", known.remedy, path)
    return None


def _is_flight_record(head: bytes, path: Path) -> bool:
    """Under any name: it opens with an offset into itself, a length, and a version up to 14."""
    offset, version = int.from_bytes(head[:8], "little"), head[10:11]
    is_text = path.suffix.lower() == ".txt"
    return is_text and 12 <= offset <= path.stat().st_size and b"\x01" <= version <= b"\x0e"
