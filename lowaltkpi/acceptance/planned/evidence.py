"""One flight's accounts, dealt out to the parts of each planned route that it entered."""

import numpy as np
import pyarrow as pa

from lowaltkpi.acceptance.books import Books, bin_rows, check_labels, evidence_row, stretch_rows
from lowaltkpi.acceptance.criteria import QUANTITY
from lowaltkpi.acceptance.planned import tables as planned
from lowaltkpi.acceptance.planned.matching import Inside, Path
from lowaltkpi.acceptance.planned.plans import plans_of
from lowaltkpi.acceptance.services import Check
from lowaltkpi.acceptance.tables import (
    SUMS,
)
from lowaltkpi.arrays import Row, unrolled
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made
from lowaltkpi.tables.schema import Table


def planned_evidence(flight: Flight, books: Books) -> Made:
    path = Path(books.aloft)
    made: dict[Table, list[pa.Table]] = {table: [] for table in planned.FLIGHT_TABLES}
    for plan in plans_of(flight.settings, flight.context.terrain):
        if inside := path.inside(plan, books.rules):
            for table, columns in _in_plan(books, inside).items():
                made[table].append(table.conform({**columns, "route": plan.name}))
    return {
        table: dict(zip(table.schema.names, pa.concat_tables(parts).columns, strict=True))
        for table, parts in made.items()
        if parts
    }


def _in_plan(books: Books, inside: Inside) -> dict[Table, Row]:
    aloft, checks, shares = books.aloft, books.checks, inside.shares
    by_part, rows, stretches, within = [], [], {}, shares.sum(axis=1)
    for check, account, added in books.accounts(inside.slices):
        by_part.append(added @ shares)
        is_inside = inside.is_inside[books.series[QUANTITY[check.criterion]].row]
        stretches[check] = failing = books.stretches(check, account.is_missed & is_inside)
        rows.append(evidence_row(check, account.duration_s @ within, failing, aloft))
    sums = np.round(np.stack(by_part, axis=1), 9)  # sum × check × part
    if bins := bin_rows(books.series, checks, inside.slices):
        at = bins.pop("slice")
        row, entry = unrolled(shares.indptr[at], shares.indptr[at + 1])
        bins = {name: values.take(row) for name, values in bins.items()}
        bins["duration_s"] *= shares.data[entry]
        bins["part"] = inside.parts[shares.indices[entry]]
    return {
        planned.PLANNED_FLIGHTS: {"inside_s": [inside.passes["aloft_s"].sum().round(3)]},
        planned.PASSES: inside.passes,
        planned.ROUTE_EVIDENCE: books.evidence(rows, sums.sum(axis=2), inside.is_inside),
        planned.ROUTE_STRETCHES: stretch_rows(stretches),
        planned.PART_EVIDENCE: {
            **check_labels(checks, [len(inside.parts)] * len(checks), Check._fields),
            "part": np.tile(inside.parts, len(checks)),
            **dict(zip(SUMS, sums.reshape(len(SUMS), -1), strict=True)),
        },
        planned.PART_BINS: bins,
    }
