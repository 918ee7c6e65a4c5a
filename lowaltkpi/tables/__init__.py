"""The tables that are read from users' files. Everything else in a store derives from them."""

from lowaltkpi.tables.schema import Table

FLIGHTS = Table(
    "flights",
    "a flight",
    {
        "name": ("str", "the log file's stem"),
        "route": ("str", "the name given, or else the file name of the logs that flew this ground"),
        "is_route_named": ("bool", "the user or the log named the route"),
        "format": ("str", "the layout that the log was read as"),
        "is_simulated": ("bool", "the log says that it was simulated"),
        "rat": ("str", "the technology judged: NR if the log has any, else LTE; null if unknown"),
        "lacks_radio_log": ("bool", "it is a track with pings, rate tests or signalling alone"),
        "start_utc": ("time", "first sample"),
        "end_utc": ("time", "last sample"),
        "time_zone": ("str", "the local zone, stated or inferred; null where nothing shows it"),
        "step_s": ("float", "usual time between samples"),
        "airborne_s": ("float", "logged time aloft"),
        "gap_s": ("float", "time aloft that the log skips"),
        "begins_aloft": ("bool", "the radio log begins in the air"),
        "ends_aloft": ("bool", "the radio log ends in the air"),
        "is_above_ground": ("bool", "its heights are over the ground beneath, not the take-off"),
        "distance_m": ("float", "distance flown"),
        "ground_elevation_m": ("float", "take-off point above sea level, where known"),
        "rows_read": ("int", "data rows in the log"),
        "rows_dropped": ("int", "rows that reached no sample; `notes` gives each reason"),
        "store_version": ("int", "the store format that it was written in; null for version 1"),
    },
)

SAMPLES = Table(
    "samples",
    "an instant, on the ground or aloft, for one radio technology",
    {
        "sample_id": ("int", "row number within the flight, from 0, in time order"),
        "time_utc": ("time", "when it was measured"),
        "duration_s": ("float", "the time that it stands for; never spans a gap in the log"),
        "segment": ("int", "counts from 0, and rises after each gap in the log"),
        "lat_deg": ("float", "WGS-84"),
        "lon_deg": ("float", "WGS-84"),
        "height_m": ("float", "above the ground: with terrain, that beneath; null where unknown"),
        "track_m": ("float", "distance flown so far, climbs included; hovering adds none"),
        "is_airborne": ("bool", "between take-off and landing"),
        "rat": ("str", "NR or LTE; null with no service on either, or with no radio log"),
        "is_primary": ("bool", "the one row of its instant that is judged: NR before LTE"),
        "is_no_service": ("bool", "the log shows no service; other nulls mean not reported"),
        "band": ("str", "such as n78 or B3, where the log states it"),
        "arfcn": ("int", "NR-ARFCN or EARFCN"),
        "cell_identity": ("int", "NCI or ECI"),
        "pci": ("int", "serving cell"),
        "rsrp_dbm": ("float", "serving SS-RSRP or RSRP"),
        "rsrq_db": ("float", "serving SS-RSRQ or RSRQ"),
        "sinr_db": ("float", "serving SS-SINR or SINR"),
        "ul_mbps": ("float", "uplink rate from the highest layer logged"),
        "dl_mbps": ("float", "downlink rate from the highest layer logged"),
        "is_ul_test": ("bool", "an uplink test was running; otherwise the rate is passive traffic"),
        "is_dl_test": ("bool", "a downlink test was running"),
        "rtt_ms": ("float", "worst round trip of the probes sent in the sample; lost ones aside"),
        "accuracy_m": ("float", "horizontal position accuracy, as the log reports it"),
        "altitude_m": ("float", "with terrain: above sea level, tied to the model at take-off"),
        "ground_elevation_m": ("float", "with terrain: the ground beneath, above sea level"),
        "tx_power_dbm": ("float", "the terminal's PUSCH transmit power"),
        "ul_mcs": ("float", "uplink modulation and coding scheme, 0 to 31, as the log averages it"),
        "ul_resource_blocks": ("float", "uplink resource blocks per slot, not per second"),
        "ul_bler_pct": ("float", "uplink block error rate"),
        "ul_rank": ("float", "uplink MIMO layers, as the log averages them"),
        "ssb_index": ("int", "the serving SSB beam"),
    },
    is_bulk=True,
)

NEIGHBOURS = Table(
    "neighbours",
    "a neighbour reading",
    {
        "sample_id": ("int32", "the sample of the same instant and radio technology"),
        "time_utc": ("time", "the sample's time"),
        "arfcn": ("int32", "NR-ARFCN or EARFCN, where the log states it"),
        "pci": ("int32", "neighbour cell; never the serving cell itself"),
        "rsrp_dbm": ("float", "its level"),
    },
    is_bulk=True,
)

PROBES = Table(
    "probes",
    "a ping, answered or lost",
    {
        "sample_id": ("int", "the primary sample that it was sent in; null outside the radio log"),
        "time_utc": ("time", "when it was sent"),
        "rtt_ms": ("float", "round trip; null when lost"),
        "is_lost": ("bool", "no answer came"),
        "is_loss_logged": ("bool", "its source records losses too"),
    },
    is_bulk=True,
)

LAPSES = Table(
    "lapses",
    "a stretch of time for which a file should hold evidence, and does not",
    {
        "measure": (
            "str",
            "what is lacking: log (all), levels, uplink, downlink, probes, accuracy",
        ),
        "reason": ("str", "a stable name for the cause, such as log_ended, frozen or test_died"),
        "start_utc": ("time", "its beginning"),
        "end_utc": ("time", "its end"),
        "missing_s": (
            "float",
            "how much of it is lacking; less than all when the place is unknown",
        ),
        "file": ("str", "the file that shows it"),
    },
)

RATE_TESTS = Table(
    "rate_tests",
    "a stretch of time in which a rate test did one thing",
    {
        "direction": ("str", "uplink or downlink"),
        "kind": ("str", "saturating, constant_rate, paused (no load was offered) or stalled"),
        "start_utc": ("time", "its beginning"),
        "end_utc": ("time", "its end"),
        "offered_mbps": ("float", "the rate of a constant-rate stream"),
        "is_stated": (
            "bool",
            "a file or a setting says so; otherwise the rates themselves show it",
        ),
    },
)

SIGNALLING = Table(
    "signalling",
    "a signalled procedure, on the ground or aloft",
    {
        "time_utc": ("time", "its first event"),
        "rat": ("str", "NR or LTE; null where nothing shows it"),
        "kind": (
            "str",
            "handover, scg_change, scg_addition, scg_failure, radio_link_failure, "
            "reestablishment or reselection",
        ),
        "is_success": ("bool", "null where the outcome is not logged"),
        "duration_s": ("float", "from the attempt to the outcome; null where it is not timed"),
        "is_attempt_logged": ("bool", "its attempt is logged, or a column states its outcome"),
        "event_names": ("str", "its events, in the tool's words"),
        "stated_cause": ("str", "the cause of a failure, in the tool's words"),
        "source_pci": ("int", "the cell before it, where that is known"),
        "target_pci": ("int", "the cell after it, where that is known"),
        "target_arfcn": ("int", "that cell's carrier, where the events state it"),
        "sample_id": ("int", "the primary sample that it began in; null outside the radio log"),
        "lat_deg": ("float", "WGS-84"),
        "lon_deg": ("float", "WGS-84"),
        "height_m": ("float", "above ground"),
        "track_m": ("float", "distance flown so far"),
        "is_airborne": ("bool", "only airborne ones are judged"),
    },
)

SOURCES = Table(
    "sources",
    "a file that a flight was read from",
    {
        "file": ("str", "file name, without its folder"),
        "role": ("str", "radio, track, traffic or signalling"),
        "format": ("str", "the layout that it was read as"),
        "sha256": ("str", "checksum of the file as given"),
        "size_bytes": ("int", "its size"),
    },
)

NOTES = Table(
    "notes",
    "something assumed, repaired or dropped while a flight was read",
    {
        "kind": ("str", "assumption or quality"),
        "code": ("str", "a stable name for the message"),
        "row_count": ("int", "rows or values concerned"),
        "message": ("text", "the note in words"),
    },
)

CELLS = Table(
    "cells",
    "a cell of a campaign",
    {
        "cell_id": ("int", "row number within the campaign's table, from 0"),
        "name": ("str", "cell name"),
        "site": ("str", "site name; cells at one position share it"),
        "rat": ("str", "NR or LTE"),
        "pci": ("int", "physical cell identity"),
        "cell_identity": ("int", "NCI or ECI"),
        "band": ("str", "such as n78 or B3"),
        "arfcn": ("int", "the SSB's NR-ARFCN, which phones report, or the EARFCN"),
        "frequency_mhz": ("float", "the SSB's frequency where given, else the carrier's"),
        "bandwidth_mhz": ("float", "carrier bandwidth"),
        "lat_deg": ("float", "WGS-84"),
        "lon_deg": ("float", "WGS-84"),
        "height_m": ("float", "antenna above the ground at the site"),
        "ground_elevation_m": ("float", "ground at the site above sea level"),
        "building_height_m": ("float", "mean height of the buildings around the site"),
        "azimuth_deg": ("float", "clockwise from north; null if omnidirectional or unknown"),
        "mechanical_downtilt_deg": ("float", "negative points up"),
        "electrical_downtilt_deg": ("float", "negative points up"),
        "horizontal_beamwidth_deg": ("float", "half-power width"),
        "vertical_beamwidth_deg": ("float", "half-power width"),
        "antenna_gain_dbi": ("float", "peak gain"),
        "antenna_model": ("str", "antenna or AAU type"),
        "channels": ("str", "transceiver layout, such as 64T64R"),
        "ssb_power_dbm": ("float", "per resource element; null unless its unit is certain"),
        "is_indoor": ("bool", "an indoor system"),
        "x1_downtilt_deg": ("float", "digital downtilt of an X beam of SSB 1+X; negative is up"),
        "x2_downtilt_deg": ("float", "of a second"),
        "x3_downtilt_deg": ("float", "of a third"),
        "x_horizontal_beamwidth_deg": ("float", "half-power width of the X beams"),
        "ssb_boost_db": ("float", "the '1' beam, whose power and gain these are, over the X beams"),
    },
)

FLIGHT_TABLES = (
    FLIGHTS,
    SAMPLES,
    NEIGHBOURS,
    PROBES,
    LAPSES,
    RATE_TESTS,
    SIGNALLING,
    SOURCES,
    NOTES,
)
