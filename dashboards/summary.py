"""`summary.json`: the report's results for scripts. A list named after a view holds its rows."""

import json
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from lowaltkpi.dashboards.encoding import plain_numbers
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import WORST_FIRST, Scores
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import Language
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.graph import code_version
from lowaltkpi.version import __version__

# Rises when a key is removed or changes its meaning; new keys may appear at any time.
FORMAT = 1
MAX_ROWS = 2000
_VIEWS = (
    *("planned_routes", "coverage_heights", "layers", "layer_quantiles", "path_loss_fits"),
    *("handovers", "events", "fragmentation", "problem_zones"),
)


class _Json(str):
    """Already encoded."""

    __slots__ = ()


def summary_json(scores: Scores, records: Records, tracks: Tracks) -> str:
    campaign = scores.campaign
    language = campaign.settings.lang
    other_services = scores.matrix[~scores.matrix["service"].isin(scores.chosen)]
    whole = {
        "route_scores": pd.concat([scores.pairs, other_services]),
        "failing_stretches": scores.stretches,
        "flight_accounts": scores.accounts,
    }
    lists = {name: (rows.head(MAX_ROWS), len(rows)) for name, rows in whole.items()}
    verdicts = campaign.query("summary_verdicts", services=scores.chosen, row_limit=MAX_ROWS)
    lists["verdicts"] = verdicts, _row_count(campaign, "verdicts")
    lists |= {name: _first_rows(campaign, name) for name in _VIEWS}
    counts = scores.pairs["verdict"].value_counts()
    summary = {
        "format": FORMAT,
        "campaign": campaign.name,
        "is_simulated": bool(campaign.flights["is_simulated"].any()),
        "services": scores.chosen,
        "verdict": scores.verdict,
        "verdict_counts": {verdict: int(counts.get(verdict, 0)) for verdict in WORST_FIRST},
        "waived": sorted({row["criterion"] for row in scores.criteria if row["role"] == "waived"}),
        "logs_beginning_aloft": scores.logs_that("begins_aloft")["flight_id"].tolist(),
        "logs_ending_aloft": scores.logs_that("ends_aloft")["flight_id"].tolist(),
        "flights": _rows(scores.flights, language),
        **{name: _rows(rows, language) for name, (rows, _) in lists.items()},
        "row_counts": {name: total for name, (_, total) in lists.items()},
        "track": [
            {"flight_id": flight_id}
            | {
                name: plain_numbers(v, 7 if name.endswith("_deg") else 1)
                for name, v in columns.items()
            }
            for flight_id, columns in tracks.thinned.items()
        ],
        "assumptions": _notes(records, "assumption"),
        "data_quality": {
            "rows_read": int(campaign.flights["rows_read"].sum()),
            "rows_dropped": int(campaign.flights["rows_dropped"].sum()),
            "notes": _notes(records, "quality"),
            "refused": campaign.refused,
            "unmatched_cells": json.loads(_rows(records.unmatched, language)),
        },
        "provenance": {
            "version": __version__,
            "code": code_version(),
            "inputs_sha256": records.inputs_sha256,
            "inputs": records.inputs,
            "settings": [vars(setting) for setting in records.settings],
        },
    }
    members = (
        f'"{key}": {value if isinstance(value, _Json) else json.dumps(value, allow_nan=False)}'
        for key, value in summary.items()
    )
    return "{\n" + ",\n".join(members) + "\n}\n"


def _row_count(campaign: Campaign, view: str) -> int:
    paths = campaign.files(campaign.context.graph.tables[view])
    return sum(pq.read_metadata(path).num_rows for path in paths)


def _first_rows(campaign: Campaign, view: str) -> tuple[pd.DataFrame, int]:
    table, total = campaign.context.graph.tables[view], _row_count(campaign, view)
    if total <= MAX_ROWS:
        return campaign.table(table), total
    rows = campaign.sql(f"from {view} limit {MAX_ROWS}")
    return rows[[name for name in table.schema.names if name in rows]], total


def _rows(frame: pd.DataFrame, language: Language) -> _Json:
    """With texts in the report's language, times in ISO 8601, and null for what is not finite."""
    chinese = [name for name in frame.columns if name.endswith("_zh")]
    if language == "zh":
        frame = frame.assign(**{name.removesuffix("_zh"): frame[name] for name in chinese})
    text = frame.drop(columns=chinese).to_json(
        orient="records", date_format="iso", double_precision=7
    )
    return _Json(text)


def _notes(records: Records, kind: str) -> list[dict[str, Any]]:
    column = "message_zh" if records.campaign.settings.lang == "zh" else "message"
    return [
        {
            "code": note["code"],
            "message": note[column],
            "row_count": note["row_count"] if kind == "quality" else None,
            "flight_count": len(note["flights"]),
            "flights": note["flights"][:20],
        }
        for note in records.notes_of(kind)[:MAX_ROWS]
    ]
