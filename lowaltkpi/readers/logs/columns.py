"""Which columns of a table hold each quantity, from what all its headers mean together."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

from lowaltkpi.readers.logs.words import (
    LAYERS,
    LEVELS,
    PLACE,
    Doubt,
    Meaning,
    meaning_of,
    names_a_quantity,
)
from lowaltkpi.settings.fields import ALTITUDES, FIELDS, RADIO, unit_scale

PREFIXES = ("", "nr_", "lte_")
_RATES = ("ul_mbps", "dl_mbps")
_OTHER_RADIO = {"nr_": "lte_", "lte_": "nr_"}
# What a verdict or a map needs. A column that looks like one of these is never passed over.
_NEEDED = (
    *("time", "lat_deg", "lon_deg", *ALTITUDES, "rat", "pci", "rsrp_dbm", "sinr_db", *_RATES),
    *("rtt_ms", "neighbour_pci", "neighbour_rsrp_dbm"),
)
_FEW, _MOST_TRIED = 4, 48


@dataclass(frozen=True)
class Column:
    """`scale` is None for a rate of unknown unit. `number` tells numbered neighbours apart."""

    index: int
    header: str
    unit: str
    scale: float | None
    number: int | None = None
    # Set for a column that is known by its words, and not from a profile or a layout.
    meaning: Meaning | None = field(default=None, compare=False)
    # The rates of the secondary carriers, which are added to this one.
    carriers: tuple["Column", ...] = field(default=(), compare=False)

    @property
    def doubt(self) -> Doubt:
        return self.meaning.doubt if self.meaning else Doubt.NONE

    @property
    def datum(self) -> str:
        return meaning_of(self.header).datum


Found = dict[str, list[Column]]
_Entry = tuple[int, Meaning]


def split_prefix(name: str) -> tuple[str, str]:
    prefix = next(each for each in reversed(PREFIXES) if name.startswith(each))
    return prefix, name.removeprefix(prefix)


def by_words(
    cells: Sequence[str],
    named: Mapping[str, Sequence[Column]],
    *,
    ignored: Collection[int],
    settled: Collection[str],
    units: Mapping[str, str],
    names_its_nr: bool,
) -> tuple[Found, Found]:
    """The `named` columns with those known by their words, and the columns that only look so.

    No column is added to a quantity that is `settled`.
    """
    taken = {column.index for columns in named.values() for column in columns} | set(ignored)
    entries = [
        (index, meaning)
        for index, cell in enumerate(_without_shared_ends(cells))
        if index not in taken and names_a_quantity(cell) and (meaning := meaning_of(cell)).quantity
    ]
    # Of several phones in one export, the first is read.
    phone = min((m.phone for _, m in entries if m.phone is not None), default=None)
    groups: defaultdict[str, list[_Entry]] = defaultdict(list)
    for index, meaning in entries:
        is_radio = meaning.quantity in RADIO and meaning.technology in ("nr", "lte")
        if meaning.phone in (None, phone):
            groups[f"{meaning.technology}_" * is_radio + meaning.quantity].append((index, meaning))
    _give_technologies(groups, named, names_its_nr=names_its_nr)
    found: Found = {name: list(columns) for name, columns in named.items()}
    alike: Found = {}
    # Those that name their technology come first, as a guess that names none yields to them.
    for name in sorted(groups.keys() - settled, key=lambda name: (not split_prefix(name)[0], name)):
        columns = [_column(name, cells[i].strip(), i, m, units) for i, m in groups[name]]
        if chosen := _chosen(name, columns, found):
            found[name] = [*found.get(name, ()), *chosen]
        used = {each.index for column in chosen for each in (column, *column.carriers)}
        left = [c for c in columns if c.index not in used and _said(c).carrier != "secondary"]
        if any(rival in found for rival in _rivals(name)) and len(left) > _FEW:
            # A full export has dozens, and each costs time to load.
            left = [column for column in left if _is_close(column)]
        if left and split_prefix(name)[1] in _NEEDED:
            alike[name] = sorted(left, key=_likeliest)[:_MOST_TRIED]
    _pair_neighbours(found, alike, groups, cells)
    levels = [found[p + level][0] for p in PREFIXES for level in LEVELS if p + level in found]
    # Only a radio log is so evident that its clock may be guessed.
    is_evident = any(column.doubt < Doubt.GUESSED for column in levels)
    if not is_evident and "time" in found and found["time"][0].doubt == Doubt.GUESSED:
        alike["time"] = found.pop("time")
    if "rsrp_dbm" in found and "rat" not in found:
        # Any column may name the technology of each row, and its values will show it.
        free = sorted(set(range(len(cells))) - taken - {index for index, _ in entries})
        others = [Column(index, cells[index].strip(), "", 1.0) for index in free[:_MOST_TRIED]]
        alike["rat"] = [*alike.get("rat", ()), *(column for column in others if column.header)]
    return dict(sorted(found.items(), key=lambda pair: list(FIELDS).index(pair[0]))), alike


def _shared_start(texts: Sequence[str]) -> str:
    pairs = zip(min(texts), max(texts), strict=False)
    return "".join(first for first, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


def _without_shared_ends(cells: Sequence[str]) -> Sequence[str]:
    """What begins or ends every header names the tool or the phone, and no quantity."""
    named = [cell for cell in cells if cell]
    if len(named) < 3:
        return cells
    start = re.sub(r"[^\W_]*$", "", _shared_start(named))
    end = re.sub(r"^[^\W_]*", "", _shared_start([cell[::-1] for cell in named])[::-1])
    # A closing bracket is the unit's.
    return [cell.removeprefix(start).removesuffix(end.lstrip(")]")) for cell in cells]


def _said(column: Column) -> Meaning:
    assert column.meaning
    return column.meaning


def _column(
    name: str, header: str, index: int, meaning: Meaning, units: Mapping[str, str]
) -> Column:
    unit = units.get(name) or units.get(meaning.quantity) or meaning.unit
    scale = unit_scale(name, unit) or (None if FIELDS[name] == "rate" else 1.0)
    number = meaning.number if FIELDS[name] == "list" else None
    return Column(index, header, unit, scale, number, meaning)


def _give_technologies(
    groups: defaultdict[str, list[_Entry]],
    named: Mapping[str, Sequence[Column]],
    *,
    names_its_nr: bool,
) -> None:
    """Beside columns that name their technology, one that does not is of the one left over."""

    def has(name: str) -> bool:
        return name in named or any(m.doubt < Doubt.UNREAD for _, m in groups.get(name, ()))

    has_lte = has("lte_rsrp_dbm") or (has("rsrp_dbm") and (names_its_nr or has("nr_rsrp_dbm")))
    is_lte = names_its_nr and has_lte
    has_nr = has("nr_rsrp_dbm") or has("nr_sinr_db")
    for name in groups.keys() & _RATES:
        owners = [prefix for prefix in _OTHER_RADIO if has(prefix + name)]
        if (has_nr and "lte_" in owners) or not (owners or is_lte):
            continue
        owner = "lte_" if has_lte or owners == ["lte_"] else "nr_"
        for entry in list(groups[name]):
            meaning = entry[1]
            is_whole = meaning.technology == "both" or (meaning.carrier == "total" and has_nr)
            if meaning.layer not in ("application", "") and not is_whole:
                groups[name].remove(entry)
                groups[owner + name].append(entry)
    for name in [name for name in RADIO if is_lte and name in groups and name not in _RATES]:
        groups[f"lte_{name}"] += groups.pop(name)
    if has("rat") or not all(any(has(p + level) for level in LEVELS) for p in _OTHER_RADIO):
        return
    for name in [name for name in RADIO if name in groups and FIELDS[name] not in ("rate", "list")]:
        lacking = [prefix for prefix in _OTHER_RADIO if not has(prefix + name)]
        for index, meaning in groups.pop(name):
            # LTE's reference signal is the RS, and NR's the SS.
            owners = ["lte_"] if {"rs", "rssnr", "rssinr"} & set(meaning.words) else lacking
            if len(owners) > 1:
                groups[f"nr_{name}"].append((index, replace(meaning, doubt=Doubt.UNREAD)))
            elif owners:
                groups[owners[0] + name].append((index, meaning))


def _order(column: Column) -> tuple[object, ...]:
    said = _said(column)
    is_rate = said.quantity in _RATES
    return (
        said.doubt,
        LAYERS.index(said.layer) if is_rate else 0,
        said.technology != "both" if is_rate else "ssb" not in said.words,
        said.carrier == "total" and not is_rate,
        said.datum not in ("", "wgs84"),
        len(said.words) if said.quantity in PLACE else 0,
        column.index,
    )


def _rivals(name: str) -> list[str]:
    """A column that names no technology may stand for either radio's."""
    return [name] if split_prefix(name)[0] else [prefix + name for prefix in PREFIXES]


def _is_close(column: Column) -> bool:
    said = _said(column)
    if said.quantity in _RATES:
        return bool(column.unit)
    return said.is_serving or said.doubt == Doubt.GUESSED


def _likeliest(column: Column) -> tuple[object, ...]:
    said = _said(column)
    return said.doubt, not said.is_serving, said.number is not None


def _chosen(name: str, columns: list[Column], found: Found) -> list[Column]:
    """The columns that may be read for a quantity, best first."""
    quantity = split_prefix(name)[1]
    columns = sorted((c for c in columns if c.doubt < Doubt.UNREAD), key=_order)
    if quantity in _RATES:
        columns = _whole_rates(columns)
    else:
        # A secondary carrier's neighbours are on another frequency.
        columns = [column for column in columns if _said(column).carrier != "secondary"]
        if FIELDS[name] != "list":
            columns = _first_numbered(columns)
    if FIELDS[name] == "time":
        return columns
    sure = [column for column in columns if column.doubt < Doubt.GUESSED]
    if sure or any(rival in found for rival in _rivals(name)):
        return sure
    # Two guesses with different words cannot be told apart.
    is_alone = len({_said(column).unknown for column in columns}) == 1
    return columns if is_alone else []


def _first_numbered(columns: list[Column]) -> list[Column]:
    """Of numbered beams, carriers or antennas, the first may be the serving one."""
    numbers = {_said(column).number for column in columns} - {None}
    first = min((number for number in numbers if number in (0, 1)), default=None)
    kept = []
    for column in columns:
        said = _said(column)
        if said.number is None:
            kept.append(column)
        elif said.number == first and FIELDS[said.quantity] != "time":
            is_clear = said.is_serving or len(numbers) == 1
            doubt = max(said.doubt, Doubt.NUMBERED if is_clear else Doubt.GUESSED)
            kept.append(replace(column, meaning=replace(said, doubt=doubt)))
    return sorted(kept, key=_order)


def _whole_rates(columns: list[Column]) -> list[Column]:
    """In each layer the total, or else the primary carrier with the others to be added."""
    layers: defaultdict[tuple[object, ...], list[Column]] = defaultdict(list)
    for column in columns:
        said = _said(column)
        layers[said.doubt, said.layer, said.unknown].append(column)
    whole = []
    for own in layers.values():
        kinds: defaultdict[str, list[Column]] = defaultdict(list)
        for column in own:
            kinds[_said(column).carrier].append(column)
        whole += _first_numbered([*kinds["total"], *kinds[""]])
        numbered = sorted(kinds["numbered"], key=lambda column: _said(column).number or 0)
        if not kinds["primary"] and not numbered:
            continue
        primary = (kinds["primary"] or numbered)[0]
        # Beside a primary carrier's own column, carrier 0 or 1 may be that one again.
        others = kinds["secondary"] if kinds["primary"] else numbered[1:]
        each = {_said(column).number: column for column in reversed(others)}
        if len(each) > 1:
            each.pop(None, None)
        whole.append(replace(primary, carriers=tuple(reversed(each.values()))))
    return whole


def _pair_neighbours(
    found: Found, alike: Found, groups: Mapping[str, list[_Entry]], cells: Sequence[str]
) -> None:
    """Put a neighbour's columns under one technology, which one of them alone may name."""
    pci, level, channel = "neighbour_pci", "neighbour_rsrp_dbm", "neighbour_arfcn"

    def move(source: str, target: str) -> None:
        if source in found and target not in found:
            found[target] = found.pop(source)

    for prefix in _OTHER_RADIO:
        for one, other in ((pci, level), (level, pci)):
            if prefix + one in found and one not in found:
                move(other, prefix + other)
        if prefix + level in found and level not in found:
            move(channel, prefix + channel)
        elif prefix + level not in found and level in found:
            move(prefix + channel, channel)
    for prefix, other_radio in _OTHER_RADIO.items():
        if prefix + level in found and level in found and "neighbour_rat" not in found:
            for name in (pci, level, channel):
                move(name, other_radio + name)
    for prefix in PREFIXES:
        for one, other in ((pci, level), (level, pci)):
            if prefix + one in found and prefix + other not in found:
                alike[prefix + one] = found.pop(prefix + one)[:1]
        # `PCI 2` and `RSRP 2` may be a neighbour's, though they do not say so.
        cell, heard = (
            {m.number: index for index, m in groups.get(prefix + name, ()) if not m.is_serving}
            for name in ("pci", "rsrp_dbm")
        )
        if numbers := [n for n in cell.keys() & heard.keys() if n and n > 1]:
            for name, index in ((pci, cell[min(numbers)]), (level, heard[min(numbers)])):
                column = Column(index, cells[index].strip(), "", 1.0, min(numbers))
                alike.setdefault(prefix + name, [column])
