"""What a line of ping's output is, by its addresses, its numbers and their places.

Translations change the words, and a wrong code page turns them to noise, but these stay.
"""

import math
import re
from typing import Literal, NamedTuple

from lowaltkpi.readers.time.line_stamps import without_stamp

Kind = Literal[
    # An answer; ping still waiting; a report that a probe failed; an answer beyond reading.
    "reply", "overdue", "error", "damaged",
    # Words alone, which is how Windows reports a time-out.
    "sentence",
    # A run's first line; a line that ends in a colon, as Windows's first does; no route at all.
    "header", "caption", "no_route",
    # The counts sent and received, and the round trips' mean and maximum.
    "counts", "round_trips",
    "remark", "unknown",
]  # fmt: skip

_IPV4 = r"\d{1,3}(?:\.\d{1,3}){3}"
_ADDRESS = re.compile(_IPV4 + r"|(?<![\w:])[\da-f]{0,4}(?::[\da-f]{0,4}){2,7}(?:%\w+)?")
# A number and its unit, which shows that the number is whole.
_MS = r"(\d{1,9}(?:[.,]\d+)?)\s*(?:ms(?:ec)?\b|m\b|[^\x00-\x7f]++|\?++)(?![\d.,]*\d\s*ms)"
_NUMBERED_REPLY = re.compile(
    rf"=(\d{{1,9}}),? (?:ident=\d+ )?[^\s=]+=\d{{1,3}},? [^=<]+[=<]\s*{_MS}"
)
_SEQUENCE = re.compile(r"(?:icmp_[sr]eq[= ]|\bseq=|\w_icmp=)(\d{1,9})")
_WINDOWS_REPLY = re.compile(rf"[=<]\s*{_MS}[^\s=<]{{0,8}}\s*TTL\s*=\s*\d")
_ROUND_TRIP = re.compile(rf"(?<!ttl)(?<!hlim)[=<]\s*{_MS}(?!\s*[=<])", re.IGNORECASE)
_HEADER = re.compile(r"\bPING6?(?:\(| [^\s:])")
_UNIX_ROUND_TRIPS = re.compile(r"=\s*[\d.,]+/(\d+(?:[.,]\d+)?)/(\d+(?:[.,]\d+)?)")
_WHOLE = re.compile(r"(?<![\d.])\d{1,12}(?![\d.]*\d)")
_LISTED = re.compile(r"\D*\d+\D*[,、]\D*\d")
_PERCENT = re.compile(r"(\d+(?:[.,]\d+)?) ?%|%(\d+(?:[.,]\d+)?)")
_REMARK = re.compile(r"ping6?: |---|\^C|Control-|^\W*\d+/\d+ |^\(?\d+ ?%|[>$#] ?ping |pipe \d")
# Where the words are known, one such line is proof enough of a loss.
_KNOWN_LOSS = re.compile(
    r"timed out|unreachable|general failure|transmit failed|expired"
    r"|请求超时|无法访问|一般故障|常见故障|传输失败|过期",
    re.IGNORECASE,
)


class Line(NamedTuple):
    kind: Kind
    # The sequence number; of a header, the first that ping will send.
    number: int | None = None
    rtt_ms: float = math.nan
    figures: tuple[float, ...] = ()


def parse(text: str, is_summing_up: bool) -> Line:
    """`is_summing_up` says that the counts have just been printed."""
    if found := _NUMBERED_REPLY.search(text):
        is_sound = not re.search(r"BAD CHECKSUM|wrong data", text[found.end() :])
        return Line("reply" if is_sound else "error", int(found[1]), _decimal(found[2]))
    if found := _SEQUENCE.search(text):
        return _numbered(text, found)
    if found := _WINDOWS_REPLY.search(text):
        return Line("reply", None, _decimal(found[1]))
    text = without_stamp(text).strip(" \t\"',;|[]").removeprefix("- ")
    if _HEADER.search(text) and not text.startswith("---"):
        # iputils counts from 1, and states the size as 56(84); the others count from 0.
        return Line("header", int(not re.search(r": \d+ data bytes|PING6\(", text)))
    if "connect:" in text:
        return Line("no_route")
    if _REMARK.search(text) and "transmit failed" not in text:
        return Line("remark")
    words, addresses = _ADDRESS.subn("", text)
    if text.endswith(":") and "=" not in text:
        return Line("caption" if addresses or re.search(r"\w\.\w", text) else "remark")
    if not re.search(r"[^\W\d_]{2}|[^\x00-\x7f]|[#?=]", words):
        return Line("remark")
    if not addresses:
        return _unaddressed(text, is_summing_up)
    return _addressed(words, is_ipv6=not re.search(_IPV4, text))


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _numbered(text: str, sequence: re.Match[str]) -> Line:
    before, after = without_stamp(text[: sequence.start()]), text[sequence.end() :]
    number = int(sequence[1])
    if found := _ROUND_TRIP.search(after):
        return Line("reply", number, _decimal(found[1]))
    # Only a reply has its size before the address, or a field after the number.
    head = _ADDRESS.split(before)
    if "=" in after or (len(head) > 1 and re.search(r"(?<!\S)\d+ ", head[0]) and len(after) < 9):
        return Line("damaged", number if after else None)
    return Line("error" if len(head) > 1 or after.strip() else "overdue", number)


def _addressed(words: str, is_ipv6: bool) -> Line:
    """Windows gives no TTL over IPv6. A router's report has an address, and no figure."""
    if is_ipv6 and (found := _ROUND_TRIP.search(words)) and len(re.findall("[=<]", words)) == 1:
        return Line("reply", None, _decimal(found[1]))
    if re.search(r"^\d+ \D+: \w+ \w+ \w+", words) and "=" not in words:
        # macOS quotes a router's report, beside its own line for the probe.
        return Line("remark")
    is_report = re.search(r":[^=<#]{4,}(?:\.|[^\x00-\x7f].?)$", words) or _KNOWN_LOSS.search(words)
    return Line("error" if is_report and "=" not in words else "damaged")


def _unaddressed(text: str, is_summing_up: bool) -> Line:
    if found := _UNIX_ROUND_TRIPS.search(text):
        return Line("round_trips", figures=(_decimal(found[1]), _decimal(found[2])))
    if len(stated := [float(each) for each in re.findall(r"=\s*(\d{1,9})", text)]) == 3:
        if is_summing_up:
            return Line("round_trips", figures=(stated[2], stated[1]))
        if stated[0] == stated[1] + stated[2]:
            return Line("counts", figures=(stated[0], stated[1], math.nan))
    if "=" not in text and (counts := _counts(text)):
        return Line("counts", figures=counts)
    if _KNOWN_LOSS.search(text):
        return Line("error")
    return Line("unknown" if re.search(r"[=<#]|\d\d", text) else "sentence")


def _counts(text: str) -> tuple[float, float, float] | None:
    """Sent, received and seconds elapsed. The share lost, between them, must agree."""
    percent = _PERCENT.search(text)
    numbers = [float(each) for each in _WHOLE.findall(text[: percent.start()] if percent else text)]
    if len(numbers) < 2 or not _LISTED.match(text) or not (percent or "transmitted" in text):
        return None
    sent, received = numbers[:2]
    if percent and sent:
        share = _decimal(percent[1] or percent[2])
        if abs(100 * max(sent - received, 0) / sent - share) > 1:
            return None
    elapsed = re.search(
        r"(?<![\d.])(\d{1,12}) ?(?:ms|[^\x00-\x7f]+)$", text[percent.end() if percent else 0 :]
    )
    return sent, received, float(elapsed[1]) / 1e3 if elapsed else math.nan
