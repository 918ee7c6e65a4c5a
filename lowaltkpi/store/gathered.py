"""Copies of a small per-flight table, gathered into a few files.

Opening thousands of small files costs more than using their rows. Flights are dealt into shards by
their ids, so a new flight changes one shard, and the others are read as they were.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence

import pyarrow as pa

from lowaltkpi.store.bundle import Bundle
from lowaltkpi.store.graph import code_version, digest
from lowaltkpi.store.layout import CampaignFolder, FlightVersion
from lowaltkpi.tables.schema import Table

GATHER_FROM = 64
# With more flights than this there are 256 shards, not 16.
MANY_FLIGHTS = 8192
SUFFIX = ".gathered"


def shards(
    folder: CampaignFolder, table: Table, recipe: str, versions: Mapping[str, FlightVersion]
) -> list[tuple[Bundle, list[str]]]:
    """Each shard, stored or not, with its flights in order. None where files are few or large."""
    if table.is_bulk or len(versions) < GATHER_FROM:
        return []
    digits = 2 if len(versions) > MANY_FLIGHTS else 1
    found = []
    for _, group in itertools.groupby(versions, lambda flight_id: flight_id[:digits]):
        ids = list(group)
        key = digest(code_version(), recipe, "".join(versions[id_].key for id_ in ids))
        found.append((folder.derived(table.name + SUFFIX, key), ids))
    return found


def gather(
    wanted: Sequence[tuple[Bundle, list[str]]], table: Table, read: Callable[[list[str]], pa.Table]
) -> list[Bundle]:
    """Write the shards that are missing. None on a full or read-only disk: they are only copies."""
    for shard, ids in wanted:
        if not shard.exists():
            rows = read(ids)
            try:
                shard.write({table.name: rows}, {"code": code_version(), "inputs": ids})
            except OSError:
                return []
    return [shard for shard, _ in wanted]
