"""Positions from a CSV file or a workbook: a route's waypoints, or points to predict at."""

import math
from pathlib import Path

from lowaltkpi.errors import InputError
from lowaltkpi.readers.routes.waypoints import Waypoint, Waypoints
from lowaltkpi.readers.text import sheets
from lowaltkpi.readers.text.coordinates import degrees
from lowaltkpi.settings.fields import AltitudeDatum

_LATITUDES = ("latdeg", "lat", "latitude", "latitudedeg", "纬度")
_LONGITUDES = ("londeg", "lon", "lng", "long", "longitude", "longitudedeg", "经度")
# The first name that the table has is taken.
_ALTITUDES: dict[str, AltitudeDatum | None] = {
    **dict.fromkeys(("heightm", "height", "agl", "aglm", "离地高度", "对地高度"), "agl"),
    **dict.fromkeys(("heightabovetakeoff", "relativealt", "相对高度", "飞行高度"), "takeoff"),
    **dict.fromkeys(("altitudem", "altitude", "altm", "alt", "高度"), None),
    **dict.fromkeys(("altitudemslm", "altitudeabovesealevel", "amsl", "海拔", "海拔高度"), "msl"),
}
_METRES_PER_UNIT = {
    **dict.fromkeys(("", "m", "meter", "meters", "metre", "metres", "米"), 1.0),
    **dict.fromkeys(("ft", "feet", "英尺"), 0.3048),
}
_HEADER_ROWS = 30


def read_table(path: Path) -> Waypoints:
    """Every row is kept, in order; one that cannot be read refuses the file."""
    for sheet in sheets.read_sheets(path):
        for index, row in enumerate(sheet.rows[:_HEADER_ROWS]):
            header = [sheets.split_unit(cell) for cell in row]
            names = [name for name, _ in header]
            lat, lon, up = (
                next((names.index(name) for name in known if name in names), None)
                for known in (_LATITUDES, _LONGITUDES, _ALTITUDES)
            )
            if lat is not None and lon is not None:
                return _rows(sheet, index, (lat, lon, up), header, path)
    raise InputError(
        "is not a route or a table of points: no header names a latitude and a longitude",
        "Give a .plan, .waypoints, WPML, KMZ, KML or GeoJSON file, or a CSV file with the "
        "columns lat_deg,lon_deg,height_m",
        path,
    )


def _rows(
    sheet: sheets.Sheet,
    start: int,
    columns: tuple[int, int, int | None],
    header: list[tuple[str, str]],
    path: Path,
) -> Waypoints:
    lat, lon, up = columns
    name, unit = ("alt", "") if up is None else header[up]
    if unit not in _METRES_PER_UNIT:
        raise InputError(
            f"heights are in {unit!r}", "Give them in m or ft", path, sheet.place(start)
        )
    scale, datum = _METRES_PER_UNIT[unit], _ALTITUDES[name]
    found, names = Waypoints("table"), sheet.rows[start]

    def value(index: int, column: int, is_needed: bool) -> float:
        row = sheet.rows[index]
        text = row[column] if column < len(row) else ""
        try:
            number = float(text)
        except ValueError:
            number, suffix = sheets.quantity(text, sheet.is_decimal_comma) or (math.nan, "")
            number = number if suffix in ("", unit or "m") else math.nan
            number = number if column == up else degrees(text)
        if not math.isfinite(number) and (is_needed or not sheets.is_blank(text)):
            cause = f"{names[column]} is {text[:40]!r}, which is not a number"
            raise InputError(cause, "Correct or remove the row", path, sheet.place(index))
        return number

    for index, row in enumerate(sheet.rows):
        is_remark = not any(row[1:]) and "".join(row)[:1] in ("", "#")
        if index <= start or is_remark or row == names:
            continue
        if any(row[len(names) :]):
            cause = "the row has more fields than the header"
            raise InputError(cause, "Write decimals with a point", path, sheet.place(index))
        altitude_m = math.nan if up is None else scale * value(index, up, False)
        point = Waypoint(value(index, lat, True), value(index, lon, True), altitude_m, datum)
        if abs(point.lat_deg) > 90 or abs(point.lon_deg) > 180:
            cause = f"{point.lat_deg:g}, {point.lon_deg:g} is not a latitude and a longitude"
            remedy = "Give WGS-84 degrees, and check that the columns are not swapped"
            raise InputError(cause, remedy, path, sheet.place(index))
        found.points.append(point)
    return found
