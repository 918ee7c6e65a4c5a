"""The config that `init` writes.

What the readers assumed is offered as a comment and never set, since a setting would pass a guess
off as the user's word, and take its warning out of the report.
"""

import json
import os
import textwrap
from pathlib import Path

from lowaltkpi.messages import Language, say
from lowaltkpi.pipelines.first_look import Look
from lowaltkpi.standard.services import table_1

# A line is offered where one of these notes shows that the files leave it open.
_OFFERS = {
    'timezone = "Asia/Shanghai"': ("reading.zone_china", "reading.zone_unknown"),
    "date = 2026-01-31": ("reading.date_from_file",),
    "height_m = 120": ("reading.no_altitude", "reading.height_named"),
    'altitude_datum = "takeoff"': (
        "reading.altitude_as_height",
        "reading.datum_unknown",
        "reading.ground_found_no_datum",
        "reading.no_takeoff",
        "reading.never_on_ground",
    ),
    'rate_tests = ["uplink"]': ("reading.rate_is_passive", "reading.rate_is_test"),
    "ssb_power_dbm = 18": ("start.no_power",),
}
_PROJECT = ("name", "number", "client", "contractor", "aircraft", "terminal")


def config_text(look: Look, folder: Path, language: Language) -> str:
    def comment(key: str, **fields: object) -> list[str]:
        words = say(f"start.config_{key}", **fields).to(language)
        width = 96 if language == "en" else 70
        return [f"# {line}" for line in textwrap.wrap(words, width, break_on_hyphens=False)]

    offers = [line for line, codes in _OFFERS.items() if look.assumed.intersection(codes)]
    if look.terrain:
        model = Path(os.path.commonpath(look.terrain)).relative_to(folder).as_posix()
        offers.append(f"terrain = {json.dumps(model, ensure_ascii=not model.isprintable())}")
    parts = [
        [*comment("head"), f'lang = "{language}"'],
        [*comment("service", names=", ".join(table_1())), '# service = "inspection-4k"'],
        *([*comment(line.split()[0]), f"# {line}"] for line in offers),
        [*comment("project"), "[report.project]", *(f'# {key} = ""' for key in _PROJECT)],
    ]
    return "\n\n".join("\n".join(part) for part in parts) + "\n"
