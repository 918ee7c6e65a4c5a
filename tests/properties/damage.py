"""Harm done to a file just where it shows a fault, since evidence is rarely lost at random."""

import re

from tests.properties.pings import DIALECTS
from tests.properties.recordings import LOG, PING, TRACK
from tests.properties.truth import pick

# The columns of the log that show each criterion.
COLUMNS = {
    "uplink": ["ul_mbps"],
    "downlink": ["dl_mbps"],
    "coverage": ["rsrp_dbm", "sinr_db"],
    "positioning": ["accuracy_m"],
}
PING_COLUMNS = ["rtt_ms", "is_ping_lost"]
_PLACE = ("time", "lat_deg", "lon_deg", "height_m")
_STAMP = r"\[[\d.]+\] |[\d-]{10} [\d:.]+ |\w{3} \w{3} \d\d [\d:]{8} \d{4} "
_FOREIGN = {
    "NO SERVICE": ["无服务", "Kein Netz", "Hors service", "圏外"],
    "true": ["是", "WAHR", "VRAI", "ИСТИНА"],
    "bits/sec": ["Bit/s", "比特/秒"],
    "bits_per_second": ["比特每秒"],
    "time=": ["tiempo=", "czas=", "시간="],
    " ms": [" мс", "ミリ秒"],
}
_LOSSES = [
    "Tiempo de espera agotado.",
    "要求がタイムアウトしました。",
    "Yleinen virhe.",
    "요청 시간이 만료되었습니다.",
]


def _is_in(second, window):
    return second is not None and window[0] <= second < window[1]


def _edited(lines, window, edit):
    return [(s, edit(text) if _is_in(s, window) else text) for s, text in lines]


def _rows_in(lines, window):
    return [row for row, (second, _) in enumerate(lines) if _is_in(second, window)]


def _with_cells(lines, window, columns, value_of):
    header = lines[0][1].split(",")

    def edit(text):
        cells = zip(header, text.split(","), strict=True)
        return ",".join(value_of(name, cell) if name in columns else cell for name, cell in cells)

    return _edited(lines, window, edit)


def cut(name, lines, window, columns, random):
    how = pick(random, ["out", "out", "end", "end within a line", "beginning"])
    if how == "out":
        return how, [line for line in lines if not _is_in(line[0], window)]
    if how == "beginning":
        kept = lines[:1] if name in (LOG, TRACK) or random.random() < 0.5 else []
        after = (row for row, (s, _) in enumerate(lines) if s is not None and s >= window[1])
        return how, kept + lines[next(after, len(lines)) :]
    before = [row for row, (s, _) in enumerate(lines) if s is not None and s < window[0]]
    *kept, (second, last) = lines[: max(before, default=0) + 1]
    return how, [*kept, (second, last if how == "end" else last[: len(last) * 2 // 3])]


def garble(name, lines, window, columns, random):
    how = pick(random, ["noise", "zero bytes", "halved", "digits", *["cells"] * 4 * (name == LOG)])
    if how == "cells":
        junk = pick(random, ["", "#VALUE!", "N/A", "-", "2147483647", "-32768", "?"])
        return f"cells {junk!r}", _with_cells(lines, window, columns, lambda *_: junk)

    def edit(text):
        kept = found.end() if (found := re.match(_STAMP, text)) else len(text) // 4
        return {
            "noise": "".join(random.choice(list("@#~^qzÿ§ "), len(text))),
            "zero bytes": "\0" * len(text),
            "halved": text[: len(text) // 2],
            "digits": text[:kept] + re.sub(r"\d", "?", text[kept:]),
        }[how]

    return how, _edited(lines, window, edit)


def translate(name, lines, window, columns, random):
    """The words of the lines that show the fault, or their decimal points."""
    words = {word: pick(random, choices) for word, choices in _FOREIGN.items()}
    if name == PING:
        losses = (loss for _, _, loss, _ in DIALECTS.values() if loss)
        words |= {loss.partition("{")[0]: f"{pick(random, _LOSSES)} " for loss in losses}
    if name == LOG and random.random() < 0.5:
        comma = _with_cells(lines, window, columns, lambda _, cell: f'"{cell.replace(".", ",")}"')
        return "decimal commas", comma
    pattern = "|".join(map(re.escape, words))
    return "words", _edited(lines, window, lambda t: re.sub(pattern, lambda m: words[m[0]], t))


def freeze(name, lines, window, columns, random):
    """The last good reading is repeated under new times."""
    rows = _rows_in(lines, window)
    good = [text for second, text in lines[: rows[0]] if second is not None] if rows else []
    if not good:
        return "nothing", lines
    if name == LOG:
        last = dict(zip(lines[0][1].split(","), good[-1].split(","), strict=True))
        how = pick(random, ["its columns", "every reading"])
        held = columns if how == "its columns" else last.keys() - set(_PLACE)
        return how, _with_cells(lines, window, held, lambda column, _: last[column])
    stamp = r'.*?<time>|\{"streams".*"sum": ' if name == TRACK or name.endswith("json") else _STAMP
    if name == TRACK:
        place = re.match(stamp, good[-1])[0]
        return "place", _edited(lines, window, lambda text: re.sub(stamp, place, text, count=1))
    if name.endswith("json"):
        comma = {True: ",", False: ""}
        return "lines", _edited(lines, window, lambda t: good[-1].rstrip(",") + comma[t[-1] == ","])
    said = re.sub(stamp, "", good[-1], count=1)
    return "lines", _edited(lines, window, lambda text: re.match(stamp, text)[0] + said)


def duplicate(name, lines, window, columns, random):
    """The good part is written many times, which would outweigh the fault."""
    how, times = pick(random, ["each line", "the beginning"]), int(random.integers(2, 12))
    if how == "each line":
        counts = (1 if s is None or _is_in(s, window) else times for s, _ in lines)
        return how, [line for line, count in zip(lines, counts, strict=True) for _ in range(count)]
    first = min(_rows_in(lines, (window[0], float("inf"))), default=len(lines))
    return how, lines + lines[:first] * times


DAMAGES = {each.__name__: each for each in (cut, garble, translate, freeze, duplicate)}
