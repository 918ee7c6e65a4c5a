"""Write the exports of a campaign, and take away those of an earlier run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from lowaltkpi.calibration.model_file import campaign_models, read_model
from lowaltkpi.dashboards.exports.geojson import geojson_bytes
from lowaltkpi.dashboards.exports.kmz import kmz_bytes
from lowaltkpi.dashboards.exports.listings import Listings, csv_bytes
from lowaltkpi.dashboards.exports.missions import PATTERN, mission_files
from lowaltkpi.dashboards.exports.places import campaign_places
from lowaltkpi.dashboards.exports.slices import slice_files
from lowaltkpi.dashboards.exports.workbook import workbook_bytes
from lowaltkpi.dashboards.planned import Planned
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.errors import InputError
from lowaltkpi.readers.flight.own_output import is_own_output
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.campaign import Campaign


def write_exports(
    campaign: Campaign,
    out: Path,
    tracks: Tracks | None = None,
    documents: Mapping[str, bytes] | None = None,
) -> list[Path]:
    """A file that another program holds is found before any is changed.

    `tracks` are the report's, which saves finding them again. `documents` are more files, by name.
    """
    tracks = tracks or Tracks(Scores(campaign))
    listings = Listings(tracks.scores)
    places = campaign_places(listings, tracks)
    contents: dict[str, str | bytes] = {
        "report.xlsx": workbook_bytes(listings),
        "changes.csv": csv_bytes(listings.changes),
        "report.kmz": kmz_bytes(places, listings),
        "report.geojson": geojson_bytes(places),
        **slice_files(campaign),
        **mission_files(Planned(tracks.scores)),
        **{m.file_name: f"{m.model_dump_json(indent=2)}\n" for m in campaign_models(campaign)},
        **(documents or {}),
    }
    paths = [out / name for name in contents]
    stale = [path for path in out.glob("model-*.json") if path not in paths and _is_ours(path)]
    missions = (path for suffix in ("kml", "plan") for path in out.glob(f"{PATTERN}.{suffix}"))
    stale += [path for path in missions if path not in paths and is_own_output(path, None)]
    for path in (*paths, *stale):
        if path.exists():
            with _explained(path):
                path.open("r+b").close()
    for path in paths:
        with _explained(path):
            write_atomically(path, contents[path.name])
    for path in stale:
        with _explained(path):
            path.unlink(missing_ok=True)
    return paths


def _is_ours(path: Path) -> bool:
    """A model that the user renamed, or a file that only has such a name, is theirs."""
    try:
        return read_model(path).file_name == path.name
    except InputError:
        return False


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        remedy = (
            "Close it in Excel, Word or whatever program holds it, or give another --out, "
            "and run `lowaltkpi report`"
        )
        raise InputError(f"cannot be written ({error.strerror})", remedy, path) from None
