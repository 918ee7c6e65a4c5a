"""What the product understands of one file, and the config lines that would read the rest."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from lowaltkpi.errors import InputError
from lowaltkpi.readers.flight.assembly import assemble
from lowaltkpi.readers.logs.columns import split_prefix
from lowaltkpi.readers.logs.profile import Match, match_header
from lowaltkpi.readers.logs.source import is_time
from lowaltkpi.readers.recognise import (
    Recognised,
    first_sheets,
    holds_cells,
    recognise,
    unrecognised,
)
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text import files, sheets
from lowaltkpi.readers.time import clocks, parsing
from lowaltkpi.settings import Settings
from lowaltkpi.settings.fields import ALTITUDES, name_and_unit
from lowaltkpi.tables import FLIGHTS, NEIGHBOURS, NOTES, SAMPLES

Line = tuple[str, str]

_OFFERED = (
    *("time", "lat_deg", "lon_deg", "altitude_m", "pci", "rsrp_dbm", "sinr_db", "ul_mbps"),
    *("dl_mbps", "neighbour_pci", "neighbour_rsrp_dbm", "rtt_ms"),
)
_WITHOUT = {
    "lat_deg": "no links or maps; give the aircraft's log with --track",
    "height_m": "no layers or path loss; give --track, --height-m or --altitude-datum",
    "pci": "no handovers or links",
    "rsrp_dbm": "no coverage verdict or path loss",
    "sinr_db": "no SINR in the coverage verdict",
    "ul_mbps": "no uplink verdict; add an iperf3 log",
    "dl_mbps": "no downlink verdict; add an iperf3 log",
    "rtt_ms": "no latency or reliability verdict; add a ping log",
}
_SHOWN_COLUMNS = 60


@dataclass
class Inspection:
    """Pairs of a topic and a finding. `refusal` is set if the file cannot be read as it is."""

    lines: list[Line] = field(default_factory=list)
    config: str = ""
    refusal: InputError | None = None


def inspect_file(path: Path, settings: Settings) -> Inspection:
    seen = Inspection([("file", path.name)])
    try:
        found = recognise(path, settings)
    except InputError as error:
        if not settings.layouts:
            raise
        found, seen.refusal = None, error
    match = found.source.match if found and found.source else None
    if (found is None or (match and match.role == "track" and match.has("pci"))) and holds_cells(
        path
    ):
        from lowaltkpi.readers.cells.table import describe_cells

        seen.lines += [("format", "cell table"), ("role", "cells")]
        seen.lines += describe_cells(path, settings.cell_table)
        return seen
    if found is None and not seen.refusal and (other := _pattern_or_route(path, settings)):
        seen.lines += other
        return seen
    if found is None:
        seen.refusal = seen.refusal or unrecognised(path)
        seen.lines.append(("format", "not recognised"))
    else:
        title = f" ({match.profile.title})" if match else ""
        seen.lines += [("format", found.format + title), ("role", found.role)]
        try:
            seen.lines += _contents(found, settings) if found.role != "other" else []
        except InputError as error:
            seen.refusal = error
    if found is None or (match and match.header and match.role != "other"):
        _offer(seen, path, found)
    return seen


def _pattern_or_route(path: Path, settings: Settings) -> list[Line]:
    from lowaltkpi.readers.cells.patterns import read_pattern
    from lowaltkpi.readers.routes.route import Stated, read_route

    head = files.decode(files.read_head(path), is_whole=False)
    if re.search(r"^\s*HORIZONTAL\s+\d", head, re.MULTILINE | re.IGNORECASE):
        read_pattern(path)
        return [("format", "antenna pattern"), ("role", "pattern")]
    if path.suffix.lower() not in (".plan", ".waypoints", ".kml", ".kmz", ".wpml", ".geojson"):
        return []
    stated = Stated(settings.height_m, settings.altitude_datum, settings.ground_elevation_m)
    route = read_route(path, stated)
    lines = [("format", route.format), ("role", "route"), ("waypoints", str(len(route.lat_deg)))]
    return [
        *lines,
        ("height_m", _summary(route.height_m) or ""),
        *(("note", n) for n in route.notes),
    ]


def _contents(found: Recognised, settings: Settings) -> list[Line]:
    recording = found.read(settings)
    lines = [("rows", f"{recording.rows_read} read, {recording.rows_dropped} left out")]
    lines += [(f"column {name}", ", ".join(text)) for name, text in recording.headers.items()]
    start, end = (np.datetime64(t // parsing.SECOND, "s") for t in clocks.span_of(recording))
    shown = (str(t).replace("T", " ")[0 if recording.has_date else 11 :] for t in (start, end - 1))
    zone = "UTC" if recording.is_utc else "with no zone" + " or date" * (not recording.has_date)
    lines.append(("time", f"{' to '.join(shown)} {zone}"))
    if kinds := Counter(recording.signalling.get("kind", ())):
        lines.append(("signalling", ", ".join(f"{n} {kind}" for kind, n in kinds.most_common())))
    return [*lines, *(_flight(recording, settings) if recording.radio else _side(recording))]


def _summary(values: np.ndarray) -> str | None:
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    low, usual, high = (f"{v:.7g}" for v in (values.min(), np.median(values), values.max()))
    return f"{len(values)} values, median {usual}, from {low} to {high}"


def _side(recording: Recording) -> Iterator[Line]:
    for part in (recording.positions, recording.rates, recording.probes):
        for name, column in part.items():
            if column.dtype.kind == "f" and name != "duration_s" and (text := _summary(column)):
                yield name, text
    if "altitude_m" in recording.positions:
        yield "altitude datum", recording.altitude_datum or "not stated"
    if recording.probes:
        lost = recording.probes["is_lost"]
        yield "pings", f"{len(lost)} sent, {lost.sum()} lost"
    yield from ((str(row["kind"]), str(row["message"])) for row in recording.notes.rows)


def _flight(recording: Recording, settings: Settings) -> Iterator[Line]:
    made = assemble(recording, [], settings)
    (flight,) = FLIGHTS.conform(made[FLIGHTS]).to_pylist()
    samples = SAMPLES.conform(made[SAMPLES])
    is_primary = samples["is_primary"].to_numpy()

    def judged(name: str) -> np.ndarray:
        return np.asarray(samples[name].cast(pa.float64()).to_numpy()[is_primary])

    yield "samples", f"{is_primary.sum()}, {flight['step_s']:g} s apart, judged on {flight['rat']}"
    yield "airborne", f"{flight['airborne_s']:.0f} s"
    yield "no service", f"{judged('is_no_service').sum():.0f} of the samples"
    summaries = {name: _summary(judged(name)) for name in ("lat_deg", "lon_deg", *_WITHOUT)}
    pci = judged("pci")[~np.isnan(judged("pci"))]
    if len(pci):
        summaries["pci"] = f"{len(set(pci))} cells, {np.count_nonzero(np.diff(pci))} changes"
    yield from ((name, text) for name, text in summaries.items() if text)
    yield "neighbours", f"{len(NEIGHBOURS.conform(made[NEIGHBOURS]))} readings"
    yield from (
        ("missing", f"{name}: {cost}") for name, cost in _WITHOUT.items() if not summaries[name]
    )
    yield from ((row["kind"], row["message"]) for row in NOTES.conform(made[NOTES]).to_pylist())


def _header_and_row(rows: Sequence[Sequence[str]]) -> tuple[Sequence[str], Sequence[str]]:
    """The header, or none if the first full row holds numbers, and a row of values."""
    width = Counter(len(row) for row in rows if any(row)).most_common(1)[0][0]
    full = [row for row in rows if 2 * sum(map(bool, row)) > width] or [max(rows, key=len)]
    if any(sheets.quantity(cell) or is_time(cell) for cell in full[0]):
        return (), full[0]
    return full[0], full[1] if len(full) > 1 else ()


def _offer(seen: Inspection, path: Path, found: Recognised | None) -> None:
    """Config lines for this layout. Values are never shown, as they may identify a person."""
    books = [sheet for sheet in first_sheets(path) if any(map(any, sheet.rows))]
    if not books:
        return
    header, row = _header_and_row(books[0].rows)
    match = found.source.match if found and found.source else match_header(tuple(header))
    header = match.header or header
    if max(len(header), len(row)) < 3:
        return
    mapped: dict[str, object] = {}
    for name, columns in match.columns.items():
        # A line would take one carrier for the total, or keep a PCI from being found by its values.
        if any(c.carriers or (c.meaning and name.endswith("cell_identity")) for c in columns):
            continue
        # Equal candidates are all listed, as the first may be empty in the next file.
        equal = [c for c in columns if c.doubt <= columns[0].doubt]
        headers = list(dict.fromkeys(c.header for c in equal if c.index < len(header)))
        mapped[name] = headers[0] if len(headers) == 1 else headers
    used = {c.index for own in match.columns.values() for one in own for c in (one, *one.carriers)}
    unused = {i: text for i, text in enumerate(header) if i not in used and text.strip()}
    if unused:
        more = f" and {len(unused) - _SHOWN_COLUMNS} more" * (len(unused) > _SHOWN_COLUMNS)
        seen.lines.append(("not read", ", ".join(list(unused.values())[:_SHOWN_COLUMNS]) + more))
    lacking = [name for name in _OFFERED if not match.has(name)]
    if match.has(*ALTITUDES):
        lacking = [name for name in lacking if name != "altitude_m"]
    is_unknown = found is None or (found.role != "radio" and found.format == "table")
    guesses = _guesses(match, header, row) if is_unknown else {}
    lines = [
        "[layouts.mine]",
        f"{'# ' * bool(header)}files = {json.dumps(path.name, ensure_ascii=False)}",
    ]
    lines += [
        '# rat = "NR"',
        '# units = { altitude_m = "ft", ul_mbps = "kbit/s" }',
        "[layouts.mine.columns]",
    ]
    lines += [
        f"{name} = {json.dumps(source, ensure_ascii=False)}" for name, source in mapped.items()
    ]
    if units := {
        n: c[0].unit
        for n, c in match.columns.items()
        if c[0].unit and not name_and_unit(c[0].header)[1]
    }:
        lines[3] = f"units = {{ {', '.join(f'{n} = {json.dumps(u)}' for n, u in units.items())} }}"
    for name in lacking:
        if name in guesses:
            lines.append(
                f"{name} = {json.dumps(guesses[name], ensure_ascii=False)}  # a guess: check it"
            )
        else:
            lines.append(
                f'# {name} = "its header"'
                if header
                else f"# {name} = its column, from 1 to {len(row)}"
            )
    seen.config = "\n".join(lines)


def _guesses(match: Match, header: Sequence[str], row: Sequence[str]) -> dict[str, str | int]:
    """A guess is only ever shown, never used."""
    guesses: dict[str, str | int] = {
        split_prefix(name)[1]: columns[0].header for name, columns in match.alike.items() if columns
    }
    if at := [i for i, cell in enumerate(row) if is_time(cell)]:
        guesses["time"] = header[at[0]] if at[0] < len(header) else at[0] + 1
    return guesses
