"""The radio map, its slices and its held-out errors, as tables."""

from lowaltkpi.tables.schema import Kind, Table


def _each_quantity(meaning: str) -> dict[str, tuple[Kind, str]]:
    names = {"rsrp_dbm": "RSRP", "sinr_db": "SINR", "ul_mbps": "uplink", "dl_mbps": "downlink"}
    return {column: ("float", meaning.format(name)) for column, name in names.items()}


MAPS = Table(
    "radio_maps",
    "a campaign's radio map, or the reason why it has none",
    {
        "band": ("str", "the band that is mapped"),
        "is_fitted": ("bool", "there is a map"),
        "is_simulated": ("bool", "it rests on simulated flights"),
        "flight_count": ("int", "flights that it was fitted on"),
        "cell_count": ("int", "cells with calibrated physics; 0 leaves only the nearest tracks"),
        "low_height_m": ("float", "lowest height flown, climbs aside"),
        "high_height_m": ("float", "highest"),
        "handover_ratio": ("float", "handovers for each km and each change of the likely cell"),
        "names_servers": ("bool", "those cells served enough for it to say which one serves"),
        "square_m": ("float", "side of a square of the slices"),
        "is_sliced_in_part": ("bool", "the flights spread beyond the slices"),
        "note": ("text", "what limits the map, or why there is none"),
    },
    is_internal=True,
)

MAP_CORRECTIONS = Table(
    "map_corrections",
    "a cell's learned correction in one direction; a row with no node only lists the cell",
    {
        "cell_id": ("int", "the row of `cells`"),
        "node": ("int", "60 × the 4° step of elevation from −29°, plus the 6° step of bearing"),
        "correction_db": ("float32", "added to the calibrated level"),
    },
    is_internal=True,
)

MAP_TERMS = Table(
    "map_terms",
    "a term by which the map describes a point",
    {
        "term": ("str", "its name"),
        "low": ("float", "it is not followed below this"),
        "high": ("float", "nor above this"),
    },
    is_internal=True,
)

MAP_WEIGHTS = Table(
    "map_weights",
    "a feature of the map's regression, in order; the last is the constant",
    _each_quantity("its weight in {}; null if that is not predicted"),
    is_internal=True,
)

MAP_ANCHORS = Table(
    "map_anchors",
    "a flown stretch of 50 m that the map rests on",
    {
        "lat_deg": ("float", "WGS-84"),
        "lon_deg": ("float", "WGS-84"),
        "height_m": ("float", "above ground"),
        "pci": ("int", "serving cell"),
        **_each_quantity("measured {} less the regression's"),
    },
    is_internal=True,
)

SLICES = Table(
    "map_slices",
    "a predicted square at one height; none where it would be extrapolated, or RSRP has no skill",
    {
        "height_m": ("float", "the slice"),
        "east_index": ("int", "column of the grid, from the west"),
        "north_index": ("int", "row of the grid, from the south"),
        "lat_deg": ("float", "of its centre"),
        "lon_deg": ("float", "of its centre"),
        "pci": ("int", "likely serving cell; null if the map lacks the cells that served"),
        "rsrp_dbm": ("float32", "predicted serving level"),
        "sinr_db": ("float32", "predicted; null if it has no skill"),
        "ul_mbps": ("float32", "the same"),
    },
)

PATCHES = Table(
    "map_patches",
    "a cell on a predicted slice",
    {
        "height_m": ("float", "the slice"),
        "pci": ("int", "the cell"),
        "patch_count": ("int", "separate areas where it likely serves; a lone square is not one"),
        "area_km2": ("float", "all the area where it likely serves"),
    },
)

SKILL = Table(
    "map_skill",
    "a quantity's error on flying that the map had not seen",
    {
        "quantity": ("str", "rsrp_dbm, sinr_db, ul_mbps or dl_mbps"),
        "held_out": ("str", "what was held out in turn: heights, flights, areas or squares"),
        "fold": ("int", "the part that was held out; null for all parts together"),
        "height_m": ("float", "median height of that part"),
        "sample_count": ("int", "samples tested"),
        "rmse": ("float", "of the map, in the quantity's unit"),
        "mean_rmse": ("float", "of the mean of the other flying"),
        "nearest_rmse": ("float", "of the mean of its 30 nearest samples"),
        "has_skill": ("bool", "the map beats both"),
    },
)

SPREADS = Table(
    "map_spreads",
    "a term of the model of the map's error size; the last is the constant",
    {
        "low": ("float", "the term is not followed below this"),
        "high": ("float", "nor above this"),
        **_each_quantity("its weight in the log of the mean absolute error of {}"),
    },
    is_internal=True,
)

ERRORS = Table(
    "map_errors",
    "a held-out sample, in the order flown; rates count by their square roots",
    {
        "along_m": ("float", "distance flown, with the flights laid end to end"),
        **_each_quantity("measured less predicted {}, in units of the expected error"),
    },
    is_internal=True,
)
