"""The formats that are not tables: each is known by its first bytes, and has its own reader."""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from lowaltkpi.readers.text.files import decode
from lowaltkpi.settings.reading import ReadSettings

if TYPE_CHECKING:
    from lowaltkpi.readers.recording import Recording

Role = Literal["radio", "track", "traffic"]

SUBTITLES = "dji-subtitles"

_READERS = {
    "quectel": ("logs.quectel", "read_quectel"),
    "nmea": ("tracks.nmea", "read_nmea"),
    "gpx": ("tracks.gpx", "read_gpx"),
    SUBTITLES: ("tracks.dji_subtitles", "read_subtitles"),
    "ardupilot": ("tracks.autopilots", "read_ardupilot"),
    "tlog": ("tracks.autopilots", "read_tlog"),
    "ulog": ("tracks.autopilots", "read_ulog"),
    "ping": ("traffic.ping", "read_ping"),
    "nping": ("traffic.nping", "read_nping"),
    "iperf3": ("traffic.iperf", "read_iperf"),
}

# Format, role, words of which one must occur (a quick test), and the pattern that settles it.
_TEXTS: tuple[tuple[str, Role, tuple[str, ...], str], ...] = (
    (
        "quectel",
        "radio",
        ("servingcell", "+QENG"),
        r"servingcell\W+(?:SEARCH|LIMSRV|NOCONN|CONNECT)|\+QENG:\W*(?:LTE|NR5G)",
    ),
    ("gpx", "track", ("gpx",), r"<(?:\w+:)?gpx[\s>]|<!DOCTYPE gpx"),
    (
        SUBTITLES,
        "track",
        ("-->",),
        r"\d\s*-->[^\[(]{10,300}(?:\[[^>]*?latitude ?:|(?:GPS|HOME|RTK) ?\()",
    ),
    (
        "iperf3",
        "traffic",
        ("/sec", '"test_start"', '"connected"', "bits_per_second", "iperf3:", "Connecting to host"),
        r'\]\s+[\d.]+ ?- ?[\d.]+\s+sec\s|"test_start"|"connected"\s*:\s*\[|iperf3: error'
        r'|Connecting to host \S+ port|"bits_per_second"\s*:',
    ),
    ("nping", "traffic", ("SENT (",), r"SENT \(\d+\.\d+s\) (?:TCP|UDP|ICMP)"),
    (
        "ping",
        "traffic",
        ("seq", "TTL=", "ttl=", "PING ", "Ping", "Request timed", "请求超时"),
        r"icmp_seq[= ]\d|=\d+ ttl=\d+ [^\s=]+=\d|[=<] ?\d+ ?\S{1,8} TTL=\d|PING \S+ ?\("
        r"|Pinging \S|正在 Ping|Request timed out|请求超时",
    ),
    ("nmea", "track", ("GGA,", "RMC,"), r"\$[A-Z]{2}(?:GGA|RMC),"),
    # Windows's first line in any language: an address, the size of a probe, and a colon.
    (
        "ping",
        "traffic",
        (":\r", ":\n"),
        r"(?:\d\.\d+\.\d+\.\d|[\da-f]:[\da-f]*:[\da-f])\S* [^\n=,;]{0,60}?\b\d{2,4}[^\n=,;\d]"
        r"[^\n=,;]{4,40}:\r?\n",
    ),
)
_TIMED_OUT = tuple("请求超时".encode(encoding) for encoding in ("utf-8", "gb18030"))


def sniff(head: bytes, name: str) -> tuple[str, Role] | None:
    """The format and role of a file that starts with `head`; None for a table or anything else."""
    if head.startswith(b"ULog\x01\x12\x35"):
        return "ulog", "track"
    if b"\xa3\x95\x80" in head[:1024] and b"FMT\x00" in head[:4096]:
        return "ardupilot", "track"
    if _is_tlog(head, name):
        return "tlog", "track"
    # Only ping is translated, and of its words only the Chinese need a code page.
    is_narrow = b"\x00" not in head[:64] and head[:2] not in (b"\xff\xfe", b"\xfe\xff")
    is_chinese = any(word in head for word in (b"Ping", *_TIMED_OUT))
    text = head.decode("latin-1") if is_narrow and not is_chinese else decode(head, is_whole=False)
    for form, role, words, pattern in _TEXTS:
        if any(word in text for word in words) and re.search(pattern, text):
            return None if _is_parsed_table(text) else (form, role)
    return None


def _is_parsed_table(text: str) -> bool:
    """A log with a column of levels may quote raw answers or events in another."""
    first = text.lstrip().partition("\n")[0]
    is_header = len(re.findall(r"[,;\t]", first)) > 2 and not re.search(r"\d\d:\d\d", first)
    return is_header and bool(re.search("rsrp", first, re.IGNORECASE))


def _is_tlog(head: bytes, name: str) -> bool:
    """Each packet follows its time in microseconds since 1970, which begins 00 04 to 00 07."""
    is_stamped = head[:1] == b"\x00" and head[1:2] <= b"\x07" and head[8:9] in (b"\xfe", b"\xfd")
    return is_stamped or (name.lower().endswith(".tlog") and b"\x00" in head[:64])


def read(path: Path, format: str, settings: ReadSettings) -> "Recording":
    module, function = _READERS[format]
    reader = getattr(import_module(f"lowaltkpi.readers.{module}"), function)
    recording: Recording = reader(path, settings)
    return recording
