"""The tables of advice, and of the handover replay behind it."""

from lowaltkpi.tables.schema import Table

ADVICE = Table(
    "advice",
    "something to change, or a reason to change nothing",
    {
        "rank": ("int", "from 1, in the order to follow; reasons to change nothing come last"),
        "kind": ("str", "handover, relation, beam, tilt, azimuth, power, carrier, site, or none"),
        "title": ("text", "what to do"),
        "evidence": ("text", "what it rests on"),
        "gain": ("text", "what to expect, in one short sentence"),
        "effect": ("text", "the same in full, with how it was estimated"),
        "clause": ("text", "of T/SCSTXXH 1—2025"),
        "saved_s": (
            "float",
            "predicted fall in the time missed on the flights read, on top of the items before "
            "it: the sum of the uplink's, downlink's, probes' and coverage's; null if unknown",
        ),
    },
)

CHANGES = Table(
    "changes",
    "a parameter of a cell that the advice would change",
    {
        "rank": ("int", "the row of `advice`"),
        "cell": ("str", "the cell's name, or its PCI"),
        "pci": ("int", "its PCI"),
        "neighbour": ("str", "the other cell, for `cio_db` and `neighbour_relation`"),
        "parameter": (
            "str",
            "hysteresis_db, a3_offset_db, time_to_trigger_ms, cio_db, neighbour_relation (1 is "
            "defined), x_beam_downtilt_deg (a new beam has no present value), ssb_power_dbm, "
            "mechanical_downtilt_deg, electrical_downtilt_deg, azimuth_deg, is_on_air or arfcn",
        ),
        "present_value": ("float", "where the cell table or the settings give it"),
        "proposed_value": ("float", "null for `arfcn`: any carrier that does not overlap"),
        "reason": ("text", "why"),
    },
)

ADVISED_VERDICTS = Table(
    "advised_verdicts",
    "a criterion of a chosen service on a route, as predicted once the advice is followed",
    {
        "route": ("str", "the route"),
        "is_planned": ("bool", "a planned route, whose unflown part is the model's; else as flown"),
        "service": ("str", "the service"),
        "criterion": ("str", "what is judged; `overall` sums up the required criteria"),
        "role": ("str", "required, waived or advisory"),
        "verdict_before": ("str", "as it was judged"),
        "likely_verdict": ("str", "what `met_after_pct` would give"),
        "met_before_pct": ("float", "how much of the time it was met"),
        "met_after_pct": ("float", "how much it would be"),
        "target_pct": ("float", "how much must"),
        "chance": ("float", "of meeting it on as much flying again; null if it was not measured"),
        "is_prediction": ("bool", "always true"),
    },
)

REPLAY_FITS = Table(
    "replay_fits",
    "a carrier, and how well the A3 replay matches its handovers on the held-out flying",
    {
        "carrier": ("str", "band and channel number, as far as the logs give them"),
        "step_s": ("float", "the replay's step"),
        "margin_db": ("float", "fitted hysteresis plus A3 offset; a log shows only their sum"),
        "time_to_trigger_ms": ("float", "fitted; null when it is shorter than the step"),
        "risk_sinr_db": ("float", "SINR under which time is at risk; raised to where links failed"),
        "chosen_on": ("text", "the flying on which parameters were fitted and chosen"),
        "checked_on": ("text", "the flying that was held out"),
        "checked_s": ("float", "its length"),
        "seen_handovers": ("int", "in the logs"),
        "seen_ping_pongs": ("int", "in the logs"),
        "replayed_handovers": ("int", "expected by the fit, a step at a time from the real server"),
        "replayed_ping_pongs": ("int", "likewise"),
        "match": ("float", "its F1 score: a match is the same target within 2 s"),
        "serving_match": ("float", "share of the time on the real server, left to run alone"),
    },
)

REPLAYS = Table(
    "replays",
    "a set of A3 parameters, replayed over the chosen-on or the held-out flying of a carrier",
    {
        "carrier": ("str", "as in `replay_fits`"),
        "is_held_out": ("bool", "on the flying that played no part in the choice"),
        "margin_db": ("float", "hysteresis plus A3 offset"),
        "time_to_trigger_ms": ("float", "null for any value shorter than the step"),
        "pair_count": ("int", "pairs of cells with an offset of their own"),
        "is_fitted": ("bool", "the present set, as fitted; its figures are the logs' own"),
        "is_advised": ("bool", "the set that the advice proposes"),
        "handovers": ("int", "changes of serving cell"),
        "ping_pongs": ("int", "of which returns within the window"),
        "given_up_db": ("float", "mean level of the serving cell under the strongest"),
        "risk_s": ("float", "time with an estimated SINR under the fit's `risk_sinr_db`"),
        "uncovered_s": ("float", "time under a coverage threshold, and in the outages expected"),
        "worse_criteria": ("str", "the criteria that it would miss for longer; null for none"),
    },
)
