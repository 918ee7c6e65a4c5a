"""What made this report, in enough detail to make it again, and the boxes to sign it."""

import json
from itertools import islice, zip_longest

from lowaltkpi.dashboards.blocks import (
    Block,
    Cell,
    Column,
    Details,
    Listing,
    Section,
    Sentence,
    Signatures,
    Words,
    stored_text,
    verdict_badge,
)
from lowaltkpi.dashboards.records import Records, Setting
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.messages import joined, say
from lowaltkpi.store.graph import code_version
from lowaltkpi.version import __version__

MAX_INPUTS = 300
SIGNED_ROWS = 8


def section(records: Records) -> Section:
    inputs = Listing(
        None,
        [Column(say("report.file")), Column(say("report.role")), Column("SHA-256")],
        [
            [row["file"], say(f"report.role_{row['role']}"), row["sha256"]]
            for row in records.inputs[:MAX_INPUTS]
        ],
        limit=MAX_INPUTS,
        total=len(records.inputs),
        view="sources",
        is_dense=True,
    )
    changed = [setting for setting in records.settings if not setting.is_default]
    blocks: list[Block] = [
        Sentence(
            say(
                "report.made_by",
                version=__version__,
                code=code_version(),
                campaign=records.campaign.name,
            )
        ),
        Details(say("report.all_inputs", count=len(records.inputs)), [inputs], is_printed=True),
        *([_settings(say("report.changed_settings"), changed)] if changed else []),
        Details(
            say("report.all_settings", count=len(records.settings)),
            [_settings(None, records.settings)],
        ),
    ]
    return Section("provenance", say("report.provenance"), blocks, is_laid_out=True)


def _settings(title: Words | None, settings: list[Setting]) -> Listing:
    """In two pairs of columns when there are many, to save paper."""
    pairs: list[list[Cell]] = [
        [s.key, None if s.value is None else json.dumps(s.value, ensure_ascii=False)]
        for s in settings
    ]
    columns = [Column(say("report.setting")), Column(say("report.value"))]
    if len(pairs) > 10:
        half = -(-len(pairs) // 2)
        sides = zip_longest(pairs[:half], pairs[half:])
        pairs, columns = [[*left, *(right or ("", ""))] for left, right in sides], columns * 2
    return Listing(title, columns, pairs, limit=len(pairs), is_dense=True)


def sign_off(scores: Scores, records: Records, conclusion: Words) -> Section:
    """The page that is signed repeats the conclusion, and is tied to the inputs by a checksum."""
    alike = scores.pairs.groupby(["route", "verdict", "reason"], sort=False, dropna=False)
    rows: list[list[Cell]] = []
    for _, pairs in islice(alike, SIGNED_ROWS):
        first = pairs.head(1).to_dict("records")[0]
        titles = joined([scores.services[name].title for name in pairs["service"]], " · ", "、")
        rows.append(
            [first["route"], titles, verdict_badge(first["verdict"]), stored_text(first, "reason")]
        )
    columns = [Column(say(f"report.{key}")) for key in ("route", "service", "verdict", "basis")]
    blocks: list[Block] = [
        Sentence(conclusion, verdict_badge(scores.verdict).tone),
        Listing(None, columns, rows, total=alike.ngroups, view="route_scores"),
        Sentence(
            say("report.signed_inputs", count=len(records.inputs), sha256=records.inputs_sha256)
        ),
        Signatures(
            [say(f"report.signer_{role}") for role in ("tested", "reviewed", "approved")],
            [say(f"report.signer_{field}") for field in ("name", "company", "signature", "date")],
        ),
    ]
    return Section("sign-off", say("report.sign_off"), blocks, is_laid_out=True)
