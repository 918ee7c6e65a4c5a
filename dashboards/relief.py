"""Shaded relief for a map, as a picture inside the page."""

import base64
import struct
import zlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.dashboards.blocks import Plot
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.store.terrain import Terrain

ROWS, COLUMNS = 200, 400
# Lit from the north-west, 45° up, as maps are: east, north and up.
_LIGHT = np.array([-0.5, 0.5, np.sqrt(0.5)])
_EXAGGERATION = 2.0
# Of the darkest slope, and of the highest ground; tracks must stay legible over both.
_SHADE, _TINT = 0.4, 0.2
# Ground that varies by less than this is drawn faintly, so that a plain looks like one.
_HILLY_M = 100.0


@lru_cache(maxsize=8)
def relief_image(
    terrain: Terrain, frame: LocalFrame, east_m: float, north_m: float, tall_m: float
) -> Plot | None:
    """For `layout["images"]`: about this middle, and twice as wide as tall. None off the model."""
    step_m = tall_m / ROWS
    x = east_m + step_m * (np.arange(COLUMNS) - (COLUMNS - 1) / 2)
    y = north_m + step_m * (np.arange(ROWS) - (ROWS - 1) / 2)
    ground_m = terrain.elevation_m(*frame.to_degrees(*np.meshgrid(x, y)), keep=False)
    if np.isnan(ground_m).all():
        return None
    opacity = np.nan_to_num(shading(ground_m, step_m))[::-1]
    picture = base64.b64encode(_png(4 * np.rint(opacity * 255 / 4).astype(np.uint8))).decode()
    return {
        "source": f"data:image/png;base64,{picture}",
        **{"xref": "x", "x": x[0] - step_m / 2, "sizex": step_m * COLUMNS},
        **{"yref": "y", "y": y[-1] + step_m / 2, "sizey": tall_m},
        "sizing": "stretch",
        "layer": "below",
    }


def shading(ground_m: Floats, step_m: float) -> Floats:
    """How dark each post is, in rows from the south: by the light on its slope, and its height."""
    north, east = np.gradient(_EXAGGERATION * ground_m, step_m)
    lit = (_LIGHT[2] - east * _LIGHT[0] - north * _LIGHT[1]) / np.sqrt(1 + east**2 + north**2)
    above_m = ground_m - np.nanmin(ground_m)
    high = above_m / max(np.nanmax(above_m), _HILLY_M)
    darkness: Floats = _SHADE * (0.85 - lit).clip(0, 1) + _TINT * high
    return darkness


def _png(opacity: NDArray[np.uint8]) -> bytes:
    """One dark colour at 256 opacities, so that a base map shows through."""

    def chunk(kind: bytes, content: bytes) -> bytes:
        checksum = zlib.crc32(kind + content)
        return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", checksum)

    rows = np.pad(opacity, ((0, 0), (1, 0)))  # Each begins with its filter: none.
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        [
            chunk(b"IHDR", struct.pack(">IIBBBBB", *opacity.shape[::-1], 8, 3, 0, 0, 0)),
            chunk(b"PLTE", bytes([62, 50, 30]) * 256),
            chunk(b"tRNS", bytes(range(256))),
            chunk(b"IDAT", zlib.compress(rows.tobytes())),
            chunk(b"IEND", b""),
        ]
    )
