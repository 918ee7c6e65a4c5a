"""Channel numbers, frequencies and bands (3GPP TS 38.104 §5.2, §5.4.2; TS 36.101 §5.7.3)."""

import re

# Band: first EARFCN, last EARFCN, lowest downlink frequency in MHz.
_LTE = {
    1: (0, 599, 2110.0),
    2: (600, 1199, 1930.0),
    3: (1200, 1949, 1805.0),
    4: (1950, 2399, 2110.0),
    5: (2400, 2649, 869.0),
    7: (2750, 3449, 2620.0),
    8: (3450, 3799, 925.0),
    12: (5010, 5179, 729.0),
    13: (5180, 5279, 746.0),
    14: (5280, 5379, 758.0),
    17: (5730, 5849, 734.0),
    20: (6150, 6449, 791.0),
    25: (8040, 8689, 1930.0),
    26: (8690, 9039, 859.0),
    28: (9210, 9659, 758.0),
    30: (9770, 9869, 2350.0),
    34: (36200, 36349, 2010.0),
    38: (37750, 38249, 2570.0),
    39: (38250, 38649, 1880.0),
    40: (38650, 39649, 2300.0),
    41: (39650, 41589, 2496.0),
    42: (41590, 43589, 3400.0),
    43: (43590, 45589, 3600.0),
    48: (55240, 56739, 3550.0),
    66: (66436, 67335, 2110.0),
    71: (68586, 68935, 617.0),
}

# Downlink range in MHz. Where bands overlap, the one used in China comes first.
_NR = {
    "n78": (3300.0, 3800.0),
    "n77": (3300.0, 4200.0),
    "n79": (4400.0, 5000.0),
    "n41": (2496.0, 2690.0),
    "n40": (2300.0, 2400.0),
    "n1": (2110.0, 2170.0),
    "n66": (2110.0, 2200.0),
    "n3": (1805.0, 1880.0),
    "n39": (1880.0, 1920.0),
    "n25": (1930.0, 1995.0),
    "n2": (1930.0, 1990.0),
    "n7": (2620.0, 2690.0),
    "n38": (2570.0, 2620.0),
    "n28": (758.0, 803.0),
    "n20": (791.0, 821.0),
    "n5": (869.0, 894.0),
    "n8": (925.0, 960.0),
    "n71": (617.0, 652.0),
    "n258": (24250.0, 27500.0),
    "n257": (26500.0, 29500.0),
}


def channel_mhz(rat: str, arfcn: int) -> float | None:
    """The downlink frequency of an NR-ARFCN or EARFCN; None for a number outside the tables.

    >>> channel_mhz("NR", 627264), channel_mhz("LTE", 1300)
    (3408.96, 1815.0)
    """
    if rat == "LTE":
        spans = (span for span in _LTE.values() if span[0] <= arfcn <= span[1])
        return next((round(low + 0.1 * (arfcn - first), 1) for first, _, low in spans), None)
    if 0 < arfcn < 600_000:
        return round(0.005 * arfcn, 3)
    if 600_000 <= arfcn < 2_016_667:
        return round(3000.0 + 0.015 * (arfcn - 600_000), 3)
    if 2_016_667 <= arfcn <= 3_279_165:
        return round(24_250.08 + 0.06 * (arfcn - 2_016_667), 3)
    return None


def _ranges_mhz(rat: str) -> dict[str, tuple[float, float]]:
    if rat != "LTE":
        return _NR
    return {
        f"B{n}": (low, low + 0.1 * (last - first + 1)) for n, (first, last, low) in _LTE.items()
    }


def likely_band(rat: str, frequency_mhz: float) -> str | None:
    """A frequency does not fix the band (n77 holds n78), so use this only when none is stated.

    >>> likely_band("NR", 4827.36)
    'n79'
    """
    ranges = _ranges_mhz(rat).items()
    return next((band for band, (low, high) in ranges if low <= frequency_mhz <= high), None)


def channel_band(rat: str, arfcn: int) -> str | None:
    """An EARFCN's band, or an NR-ARFCN's likely one.

    >>> channel_band("NR", 504990), channel_band("LTE", 1300)
    ('n41', 'B3')
    """
    if rat == "LTE":
        return next(
            (f"B{n}" for n, (first, last, _) in _LTE.items() if first <= arfcn <= last), None
        )
    frequency = channel_mhz(rat, arfcn)
    return None if frequency is None else likely_band(rat, frequency)


def band_centre_mhz(band: str) -> float | None:
    """The middle of a band's downlink range; None for a band outside the tables.

    >>> band_centre_mhz("n78")
    3550.0
    """
    edges = _ranges_mhz("LTE" if band.startswith("B") else "NR").get(band)
    return None if edges is None else (edges[0] + edges[1]) / 2


def band_name(rat: str, label: str) -> str | None:
    """`79`, `N79` and `Band 79` are all n79; `L7` is B7. None for anything else, such as `2.6G`."""
    pattern = r"(?:nr|lte)?[\s_-]*(?:band|[nbl])?[\s_-]*0*([1-9]\d{0,2})(?:\.0)?"
    found = re.fullmatch(pattern, label.strip().lower())
    if not found or int(found[1]) > (106 if rat == "LTE" else 263):
        return None
    return f"{'B' if rat == 'LTE' else 'n'}{found[1]}"
