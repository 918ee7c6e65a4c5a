"""Why the stretches that failed their uplink rate did. Part of the acceptance section."""

import pandas as pd

from lowaltkpi.acceptance.criteria import QUANTITY
from lowaltkpi.dashboards.blocks import Block, Cell, Column, Listing, stored_text
from lowaltkpi.dashboards.scores import miss_label
from lowaltkpi.messages import say


def limit_blocks(stretches: pd.DataFrame) -> list[Block]:
    """`stretches` come longest first. Nothing where no log has the columns that tell."""
    if stretches["uplink_limit"].isna().all():
        return []
    uplink = stretches[stretches["criterion"].map(QUANTITY) == "ul_mbps"]
    rows: list[list[Cell]] = []
    for _, missed in uplink.fillna({"uplink_limit": "unknown"}).groupby("threshold"):
        groups = [own for _, own in missed.groupby("uplink_limit")]
        for own in sorted(groups, key=lambda own: -own["missed_s"].sum()):
            longest = own.head(1).to_dict("records")[0]
            rows.append(
                [
                    miss_label(longest["criterion"], longest["threshold"]),
                    say(f"signalling.limit_{longest['uplink_limit']}"),
                    len(own),
                    own["missed_s"].sum(),
                    stored_text(longest, "uplink_evidence"),
                ]
            )
    columns = [
        Column(say("report.miss")),
        Column(say("signalling.limit")),
        Column(say("signalling.limit_stretches"), 0),
        Column(say("signalling.limit_time"), 1),
        Column(say("signalling.limit_longest")),
    ]
    note = say("signalling.limits_note")
    return [Listing(say("signalling.limits"), columns, rows, note, view="failing_stretches")]
