"""The tables of the measured vertical patterns."""

from lowaltkpi.tables.schema import Table

VERTICAL_PATTERNS = Table(
    "vertical_patterns",
    "an angle of an antenna type's vertical pattern, as measured by the flights",
    {
        "antenna_type": ("str", "cells of one band and kind of antenna"),
        "beam_offset": ("float", "sin(elevation) + sin(electrical downtilt), on the panel"),
        "elevation_deg": ("float", "above the horizon, in front of the type's most heard cell"),
        "gain_db": ("float", "as in `antenna_cuts`; with no row there, under the highest measured"),
        "passes": ("int", "crossings of this angle that were fitted; a busy angle is thinned"),
        "notch_depth_db": ("float", "under its lobe's peak, inside a notch; else 0"),
        "notch_elevation_deg": ("float", "the notch that it is in"),
        "is_sidelobe": ("bool", "outside the main lobe and any X beam"),
        "is_past_last_lobe": ("bool", "above the peak of the highest lobe"),
        "cell_count": ("int", "cells pooled for the type"),
        "flight_count": ("int", "flights pooled for the type"),
        "upper_loss_db": ("float", "under the highest gain, at an angle above that one; else 0"),
        "panel_elevation_deg": ("float", "`elevation_deg` from the panel's normal"),
        "band": ("str", "of its row of `antenna_patterns`; null if it has none"),
        "pattern_id": ("int", "of that row"),
    },
)

NOTCHES = Table(
    "pattern_notches",
    "a notch that passes at several places confirm in an antenna type's vertical pattern",
    {
        "antenna_type": ("str", "as in `vertical_patterns`"),
        "elevation_deg": ("float", "its deepest angle, as in `vertical_patterns`"),
        "depth_db": ("float", "under the lower of its two lobes; the true null may be deeper"),
        "error_db": ("float", "standard error of the depth"),
        "panel_elevation_deg": ("float", "`elevation_deg` from the panel's normal"),
    },
)

TILT_SHIFTS = Table(
    "tilt_shifts",
    "a cell whose lobes lie off those of its antenna type, as when its tilt is not the table's",
    {
        "cell_id": ("int", "its row of `cells`"),
        "downtilt_shift_deg": ("float", "how much further down they point than the table implies"),
    },
)

MEASURED_CUTS = Table(
    "measured_cuts",
    "a direction of a vertical cut of `antenna_cuts`, read from `vertical_patterns`",
    {
        "band": ("str", "the band"),
        "pattern_id": ("int", "the row of `antenna_patterns`"),
        "elevation_deg": ("float", "above the horizon"),
        "gain_db": ("float", "null where too few passes lie near"),
        "is_notch": ("bool", "the nearest direction to a notch"),
    },
    is_internal=True,
)
