"""The tables of links and height layers."""

from lowaltkpi.tables.schema import Table

LINKS = Table(
    "links",
    "one cell heard at one sample, serving or neighbour; by sample, the serving cell first",
    {
        "sample_id": ("int", "the sample"),
        "is_serving": ("bool", "the serving cell, not a neighbour"),
        "is_airborne": ("bool", "the sample's"),
        "height_m": ("float32", "the sample's"),
        "pci": ("int", "as logged"),
        "arfcn": ("int", "as logged; for a neighbour with none, the serving cell's"),
        "rsrp_dbm": ("float32", "as logged, phantom readings included"),
        "cell_id": ("int", "the row of `cells`; null when the cell is unknown"),
        "is_ambiguous": ("bool", "another cell with this PCI is nearly as plausible"),
        "distance_m": ("float32", "horizontal"),
        "slant_range_m": ("float32", "antenna to drone"),
        "elevation_deg": ("float32", "of the drone from the antenna, above the horizon"),
        "azimuth_offset_deg": ("float32", "clockwise from the cell's azimuth, −180…180"),
        "obstruction_db": ("float32", "Bullington loss over the terrain; null with none"),
    },
    is_bulk=True,
)

UNMATCHED = Table(
    "unmatched_cells",
    "a PCI on a flight that the cell table lacks, or holds more than once nearby",
    {
        "rat": ("str", "NR or LTE"),
        "pci": ("int", "as logged"),
        "problem": ("str", "unknown or ambiguous"),
        "readings": ("int", "links with it"),
        "serving_readings": ("int", "of which as the serving cell"),
        "strongest_dbm": ("float", "its highest level"),
    },
)

SERVERS = Table(
    "flight_servers",
    "a known cell that served a flight aloft",
    {"cell_id": ("int", "the row of `cells`"), "readings": ("int", "samples that it served")},
    is_internal=True,
)

HEIGHTS = Table(
    "flight_heights",
    "a 5 m slice of height on a flight",
    {
        "height_m": ("float", "the slice's lower edge"),
        "airborne_s": ("float", "time in it"),
        "level_s": ("float", "of which in level flight"),
    },
    is_internal=True,
)

LAYERS = Table(
    "layers",
    "a height layer of a campaign; climbs between layers belong to none",
    {
        "layer_m": ("float", "its nominal height"),
        "low_m": ("float", "lowest height in it, a multiple of 5"),
        "high_m": ("float", "first height above it, a multiple of 5"),
        "airborne_s": ("float", "time flown in it"),
        "flight_count": ("int", "flights that cruise in it"),
    },
)

FLIGHT_LAYERS = Table(
    "flight_layers",
    "a layer that a flight cruised in, rather than only climbed through",
    {
        "flight_id": ("str", "the flight"),
        "layer_m": ("float", "the layer"),
        "airborne_s": ("float", "its time there"),
    },
)

GROUND_FINDINGS = Table(
    "ground_findings",
    "a flight or a serving site that the terrain lacks or contradicts, or a sign that it is needed",
    {
        "kind": ("str", "such as site_disagrees, takeoff_disagrees, voids, beyond_tiles or hilly"),
        "flight_id": ("str", "the flight, if it is about one"),
        "site": ("str", "the site, if it is about one"),
        "table_m": ("float", "the site's ground above sea level, by the cell table"),
        "model_m": ("float", "and by the terrain model"),
        "message": ("text", "the finding in words"),
    },
)
