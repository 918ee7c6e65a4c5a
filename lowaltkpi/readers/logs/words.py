"""What one header means, from its words: `5G KPI PCell RF Neighbor Top1 SS-RSRP [dBm]` is the level
of the first NR neighbour, in any order of words, and in English or Chinese (see words.toml)."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, lru_cache
from importlib.resources import files

from lowaltkpi.readers.datums import without_datum
from lowaltkpi.settings.fields import ALTITUDES, FIELDS, LINK_RANGES, unit_scale, without_unit

LEVELS = ("rsrp_dbm", "rsrq_db", "sinr_db")
PLACE = ("lat_deg", "lon_deg", "accuracy_m", "datum", *ALTITUDES)
LAYERS = ("application", "", "pdcp", "rlc", "mac", "physical")

_RUNS = re.compile(r"[2-5][Gg](?![Hh][Zz]|[Pp][Ss]|[Bb][PpIi])|[A-Za-z]+|\d+|[^\W\dA-Za-z_]+")
_COUNTERS = re.compile(r"(?<![-_\dDdJj])\d+(?![\dGg])")
_CLOCK_FORM = re.compile(r"(?i)y{2,4}\W?mm\W?dd|h{1,2}\W?mm\W?ss(?:\.[fms0]+)?")
# A piece of JSON or of a program's log, such as `"rsrp": null` or `sinr=1`.
_WITH_VALUE = re.compile(r'=\s*[-\d]|:\s*(?:null|true|false|-\d|\d+\.\d|["{\[])')
_HUMPS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# The traditional characters of the commonest words.
_SIMPLIFIED = str.maketrans(
    "時間緯經務區鄰傳載網絡類頻點號訊測試對總層標識參電",
    "时间纬经务区邻传载网络类频点号信测试对总层标识参电",
)
_LONG_WORD, _SHORTEST_CUT = 6, 4
_LONGEST_HEADER, _MOST_UNKNOWN = 160, 3
_OF_NEIGHBOURS = {"pci": "pci", "cell_identity": "pci", "rsrp_dbm": "rsrp_dbm", "arfcn": "arfcn"}
# What a column with no known name may hold, by its unit.
_BY_UNIT = {"dbm": "rsrp_dbm", "db": "sinr_db"}

Said = Mapping[str, set[str]]


class Doubt(IntEnum):
    """Of the columns for one quantity, the least doubtful that holds values is read."""

    NONE = 0
    # It does not say which cell it is of, or it is a mean.
    BARE = 1
    NUMBERED = 2
    # It has a word that is not known. It is read only if it stands alone, and the run says so.
    GUESSED = 3
    # It only looks like the quantity. It is named if no other column gives that.
    UNREAD = 4


@dataclass(frozen=True)
class Meaning:
    """`quantity` is a field without its technology, and is empty for any other column."""

    quantity: str = ""
    doubt: Doubt = Doubt.UNREAD
    # `nr`, `lte`, `both` or none.
    technology: str = ""
    carrier: str = ""
    layer: str = ""
    # A neighbour's rank, or the number of a carrier or a beam.
    number: int | None = None
    phone: int | None = None
    unit: str = ""
    datum: str = ""
    is_serving: bool = False
    words: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()


@cache
def _entries() -> list[tuple[str, str, str]]:
    text = files("lowaltkpi.readers.logs").joinpath("words.toml").read_text(encoding="utf-8")
    return [
        (entry, topic, sense)
        for topic, lists in tomllib.loads(text).items()
        for sense, entries in lists.items()
        for entry in entries
    ]


@cache
def _vocabulary() -> dict[str, list[tuple[str, str]]]:
    """For each word or phrase, without its spaces, the lists that it stands in."""
    known = defaultdict(list)
    for entry, topic, sense in _entries():
        known[entry.replace(" ", "")].append((topic, sense))
    return dict(known)


@cache
def _spelt_words() -> frozenset[str]:
    return frozenset(word for entry, _, _ in _entries() for word in entry.split())


@cache
def _beginnings() -> frozenset[str]:
    return frozenset(word[:end] for word in _vocabulary() for end in range(1, len(word) + 1))


@cache
def _abbreviations() -> dict[str, str]:
    """Long words cut short or left without vowels, where that fits words of one meaning only."""
    found = defaultdict(list)
    for word in sorted(_spelt_words(), key=lambda word: (len(word), word)):
        if word.isascii() and len(word) >= _LONG_WORD:
            cut = (word[:end] for end in range(_SHORTEST_CUT, len(word)))
            for short in (word[0] + re.sub("[aeiou]", "", word[1:]), *cut):
                found[short].append(word)
    return {
        short: words[0]
        for short, words in found.items()
        if len(short) >= _SHORTEST_CUT and all(word.startswith(words[0][:-2]) for word in words)
    }


def _known_parts(text: str) -> tuple[str, ...] | None:
    """`servingrsrp` as known words, the longest first; None if anything is left over."""
    best: dict[int, tuple[str, ...]] = {len(text): ()}
    for start in reversed(range(len(text))):
        for end in sorted(best, reverse=True):
            if text[start:end] in _vocabulary():
                best[start] = (text[start:end], *best[end])
                break
    return best.get(0)


@lru_cache(maxsize=8192)
def _parts(run: str) -> tuple[str, ...]:
    if not run.isascii():
        return tuple(run.casefold())
    if parts := _known_parts(run.lower()):
        return parts
    humps = [hump.lower() for hump in _HUMPS.findall(run)] or [run]
    return tuple(part for hump in humps for part in _known_parts(hump) or (_in_full(hump),))


def _in_full(word: str) -> str:
    return word if word in _spelt_words() else _abbreviations().get(word, word)


def _words(text: str) -> Iterator[str]:
    """The longest known phrases, and what lies between them."""
    parts = [part for run in _RUNS.findall(text) for part in _parts(run)]
    known, beginnings, start = _vocabulary(), _beginnings(), 0
    while start < len(parts):
        word, after, phrase = parts[start], start + 1, parts[start]
        for end in range(start + 1, len(parts)):
            if (phrase := phrase + parts[end]) not in beginnings:
                break
            if phrase in known:
                word, after = phrase, end + 1
        yield word
        start = after


def names_a_quantity(header: str) -> bool:
    """A quick test: the thousands of headers of a full export differ mostly in their numbers."""
    return bool(meaning_of(_COUNTERS.sub("9", header)).quantity)


@lru_cache(maxsize=16_384)
def meaning_of(header: str) -> Meaning:
    if len(header) > _LONGEST_HEADER or _WITH_VALUE.search(header):
        return Meaning()
    text, unit = without_unit(header)
    text, datum = without_datum(_CLOCK_FORM.sub(" ", text))
    words = tuple(_words(text.translate(_SIMPLIFIED).replace("C/I", "C to I")))
    said: defaultdict[str, set[str]] = defaultdict(set)
    numbers, unknown, phone = [], [], None
    for before, word, after in zip(("", *words), words, (*words[1:], ""), strict=False):
        if word.isdecimal():
            if ("kind", "phone") in _vocabulary().get(before, ()):
                phone = int(word)
            else:
                numbers.append(int(word))
        elif word == "n" and after.isdecimal():
            said["cell"].add("neighbour")
        elif word not in _vocabulary():
            unknown.append(word)
        for topic, sense in _vocabulary().get(word, ()):
            said[topic].add(sense)
    if "other" in said["kind"]:
        return Meaning()
    unit = unit or "%" * ("%" in text)
    is_serving = "serving" in said["cell"] or "primary" in said["carrier"]
    quantity, doubt = _quantity(said, unit, is_plain=not unknown)
    if not quantity:
        if said["quantity"] or said["loose_quantity"]:
            return Meaning()
        return Meaning(is_serving=is_serving, unknown=words if is_serving else tuple(unknown))
    stated = said["technology"] - {"both"} or said["implied_technology"] or said["technology"]
    technology = "both" if len(stated) > 1 else min(stated, default="")
    # Characters that are not known count as one word.
    strange = sum(word.isascii() for word in unknown) + (not "".join(unknown).isascii())
    if unknown:
        doubt = max(doubt, Doubt.GUESSED if strange <= _MOST_UNKNOWN else Doubt.UNREAD)
    is_misfit = bool(unit) and unit_scale(quantity, unit) is None and quantity != "ul_bler_pct"
    if "variant" in said["kind"] or len(set(numbers)) > 1 or is_misfit:
        doubt = Doubt.UNREAD
    if "best" in said["kind"] and "neighbour" not in said["cell"]:
        doubt = Doubt.UNREAD
    if quantity == "ssb_index":
        technology = "nr"
    if technology == "both" and FIELDS[quantity] != "rate" and quantity != "rat":
        doubt = Doubt.UNREAD
    if "neighbour" in said["cell"]:
        if quantity not in _OF_NEIGHBOURS:
            return Meaning()
        quantity = f"neighbour_{_OF_NEIGHBOURS[quantity]}"
    carriers = ("secondary", "primary", "total", "numbered")
    return Meaning(
        quantity,
        doubt,
        technology,
        carrier=next((each for each in carriers if each in said["carrier"]), ""),
        layer=next((each for each in LAYERS if each in said["layer"]), ""),
        number=numbers[0] if numbers else None,
        phone=phone,
        unit=unit or "utc" * ("utc" in said["kind"] and FIELDS[quantity] == "time"),
        datum=datum,
        is_serving=is_serving,
        words=words,
        unknown=tuple(unknown),
    )


def _quantity(said: Said, unit: str, *, is_plain: bool) -> tuple[str, Doubt]:
    """With `is_plain`, every word of the header is known."""
    names = said["quantity"] or said["loose_quantity"]
    is_loose = not said["quantity"]
    has_rate_unit = unit_scale("ul_mbps", unit) is not None
    if has_rate_unit and (is_loose or "rate" in names):
        names, is_loose = {"rate"}, False
    elif names == {"time", "date"}:
        names = {"time"}
    elif said["above"] and names <= {"altitude_m", "elevation"}:
        names = {"altitude_m"}
    elif not names and said["direction"] & {"ul", "dl"} and not unit:
        names = {"rate"}
    elif not names and unit in _BY_UNIT:
        return _BY_UNIT[unit], Doubt.UNREAD
    if len(names) != 1:
        return "", Doubt.UNREAD
    (name,) = names
    if name == "rate":
        quantity, doubt = _rate(said, is_loose=is_loose)
    elif name in ("time", "date"):
        doubt = _time(said, unit, is_plain=is_plain)
        # No value tells the day of the flight from another date.
        return name, Doubt.UNREAD if doubt and name == "date" else doubt
    elif name in (*PLACE, "elevation"):
        quantity, doubt = _place(name, said)
    elif name == "rtt_ms":
        is_other = said["direction"] or said["layer"] or "mean" in said["kind"]
        # A latency or a delay may be one way.
        quantity, doubt = name, Doubt.UNREAD if is_other else Doubt(Doubt.GUESSED * is_loose)
    else:
        quantity, doubt = _radio(name, said, unit, is_loose=is_loose)
    # The names of technologies are so few that the values settle it.
    return quantity, Doubt.UNREAD if is_loose and not is_plain and name != "rat" else doubt


def _rate(said: Said, *, is_loose: bool) -> tuple[str, Doubt]:
    ways = said["direction"] & {"ul", "dl"}
    if len(ways) == 1:
        return f"{min(ways)}_mbps", Doubt.BARE if "mean" in said["kind"] else Doubt.NONE
    if len(said["direction"]) == 1:
        # Sent and received are the phone's, unless the log is a server's.
        return "ul_mbps" if "sent" in said["direction"] else "dl_mbps", Doubt.GUESSED
    return "" if is_loose and not said["layer"] else "dl_mbps", Doubt.UNREAD


def _time(said: Said, unit: str, *, is_plain: bool) -> Doubt:
    if {topic for topic, senses in said.items() if senses} - {"loose_quantity", "kind"}:
        return Doubt.UNREAD
    if is_plain and not said["kind"] & {"filler", "mean"}:
        return Doubt.NONE
    # With a unit, it is the time that something took.
    return Doubt.GUESSED if unit in ("", "utc", "gmt") else Doubt.UNREAD


def _place(name: str, said: Said) -> tuple[str, Doubt]:
    if said["cell"] or said["carrier"] or said["direction"] or "station" in said["kind"]:
        return "", Doubt.UNREAD
    if name == "elevation":
        return "altitude_m", Doubt.UNREAD
    if name == "altitude_m" and said["above"]:
        # Relative to the ground is above it.
        name = next(each for each in ALTITUDES if each in said["above"])
    elif said["above"]:
        return "", Doubt.UNREAD
    # An app's position is that of whoever holds the controller.
    return name, Doubt.UNREAD if said["layer"] else Doubt.NONE


def _radio(name: str, said: Said, unit: str, *, is_loose: bool) -> tuple[str, Doubt]:
    ways = said["direction"]
    if name in LINK_RANGES and name != "ssb_index":
        is_uplink = "ul" in ways or (name == "tx_power_dbm" and "sent" in ways)
        if "dl" in ways or not is_uplink:
            return "", Doubt.UNREAD
        # The power of all channels together is second to that of the PUSCH.
        return name, Doubt.NONE if "ul" in ways else Doubt.BARE
    if "ul" in ways or "gnss" in said["kind"] or (name == "frequency_mhz" and unit != "mhz"):
        return "", Doubt.UNREAD
    if name == "cell_id":
        # It may be the PCI, the sector, or the two parts of an identity joined as text.
        return "pci", Doubt.UNREAD
    if name in LEVELS and (is_loose or said["layer"] - {"physical"} or (said["layer"] and ways)):
        return name, Doubt.UNREAD
    is_told = said["cell"] or "primary" in said["carrier"]
    return name, Doubt.NONE if is_told else Doubt.BARE
