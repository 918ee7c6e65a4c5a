"""One colour per meaning, in every figure. All are safe for the common colour blindnesses.

Categories use the palettes of Okabe and Ito and of Paul Tol. Scales change steadily in lightness,
so they survive a grey print, and on each the dark end is the poor end.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from lowaltkpi.messages import Text, say

INK = "#1b2733"
MUTED = "#66727f"
FAINT = "#c9d0d8"
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
PURPLE = "#aa4499"
SKY = "#56b4e9"

# For series with no meaning of their own, in this order.
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, "#332288", "#999933")
# What was measured or calibrated, against what the standard or a table assumes.
MEASURED = BLUE
ASSUMED = MUTED
LIMIT = VERMILION

VERDICTS = {"pass": GREEN, "fail": VERMILION, "inconclusive": ORANGE, "not_measured": MUTED}
# The kinds of failing stretch, in the order that they are listed.
MISSES = (VERMILION, INK, PURPLE, ORANGE, BLUE, "#882255", SKY, "#999933")
CAUSES = {
    "null_zone": VERMILION,
    "overhead": PURPLE,
    "sidelobe": ORANGE,
    "above_main_lobe": "#ddcc77",
    "terrain": "#8c510a",
    "cell_edge": BLUE,
    "late_handover": "#882255",
    "after_outage": INK,
    "blackout": INK,
    "weak_coverage": "#332288",
    "interference": "#44aa99",
    "unknown": "#9aa5b1",
}
EVENTS = {
    "outage": INK,
    "link_failure_risk": VERMILION,
    "poor_coverage": ORANGE,
    "sudden_drop": "#999933",
    "handover_failure": "#882255",
    "link_failure": PURPLE,
}

# No palette keeps twenty cells apart for every reader: always name the cell in a label or hover.
CELLS = (
    *("#4477aa", "#ee7733", "#228833", "#aa3377", "#66ccee", "#ccbb44", "#332288", "#ee6677"),
    *("#44aa99", "#882255", "#bbcc33", "#0077bb", "#ffaabb", "#666633", "#99ddff", "#cc3311"),
    *("#225555", "#eedd88", "#aa88dd", "#663333", "#77cc99", "#222255", "#ddaa33", "#888888"),
)


@dataclass(frozen=True)
class Quantity:
    """A measured column: its line colour, and the scale and range that colour it on a map."""

    column: str
    colour: str
    ramp: tuple[str, ...]
    low: float
    high: float

    @property
    def label(self) -> Text:
        """With its unit."""
        return say(f"report.{self.column}")

    @property
    def scale(self) -> list[tuple[float, str]]:
        return [(i / (len(self.ramp) - 1), colour) for i, colour in enumerate(self.ramp)]


_VIRIDIS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#e8dc1e")
_PLASMA = ("#0d0887", "#5c01a6", "#9c179e", "#cc4778", "#ed7953", "#fdb42f", "#f0d921")
_CIVIDIS = ("#00224e", "#2a3f6d", "#575d6d", "#7d7c78", "#a59c74", "#d2c060", "#f3db42")

RSRP = Quantity("rsrp_dbm", BLUE, _VIRIDIS, -115.0, -65.0)
SINR = Quantity("sinr_db", PURPLE, _PLASMA, -10.0, 25.0)
UPLINK = Quantity("ul_mbps", GREEN, _CIVIDIS, 0.0, 150.0)
DOWNLINK = Quantity("dl_mbps", SKY, _CIVIDIS, 0.0, 500.0)
LATENCY = Quantity("rtt_ms", ORANGE, _CIVIDIS[::-1], 0.0, 200.0)
QUANTITIES = (RSRP, SINR, UPLINK, DOWNLINK, LATENCY)

_HEIGHTS = ("#e69f00", "#44aa99", "#3388cc", "#aa4499", "#332288", "#1b2733")


def layer_colours(layers_m: Sequence[float]) -> dict[float, str]:
    """Darker with height. Pass all of the campaign's layers, so that every figure agrees."""
    ordered = sorted(layers_m)
    spread = min(1.0, len(_HEIGHTS) / max(len(ordered), 1))
    return {layer: _HEIGHTS[int(i * spread)] for i, layer in enumerate(ordered)}


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
