"""The tables of the calibration."""

from lowaltkpi.tables.schema import Table

FITS = Table(
    "path_loss_fits",
    "a band, for a height layer or (layer_m null) for all heights",
    {
        "band": ("str", "such as n78 or B3; null where neither the log nor a cell table gives it"),
        "layer_m": ("float", "the layer; null for all heights"),
        "frequency_mhz": ("float", "mean carrier frequency of the links"),
        "margin_db": ("float", "M, the mean loss beyond free space; needs power and gain"),
        "margin_low_db": ("float", "its 95 % interval"),
        "margin_high_db": ("float", "its 95 % interval"),
        "margin_p95_db": ("float", "the loss beyond free space that 95 % of links stay under"),
        "offset_dbm": ("float", "SSB power + peak gain − M, which needs neither to be known"),
        "offset_low_dbm": ("float", "its 95 % interval"),
        "offset_high_dbm": ("float", "its 95 % interval"),
        "exponent": ("float", "path-loss exponent; 2 in free space"),
        "exponent_low": ("float", "its 95 % interval"),
        "exponent_high": ("float", "its 95 % interval"),
        "margin_1km_db": ("float", "loss beyond free space at 1 km on the curve of `exponent`"),
        "sigma_db": ("float", "standard deviation of the loss about free space plus M"),
        "sigma_low_db": ("float", "its 95 % interval"),
        "sigma_high_db": ("float", "its 95 % interval"),
        "link_count": ("int", "readings in the fit"),
        "block_count": ("int", "independent blocks that the intervals rest on"),
        "site_count": ("int", "sites in the fit"),
        "min_range_m": ("float", "the fit holds from this slant range"),
        "max_range_m": ("float", "up to this one"),
        "min_height_m": ("float", "from this height"),
        "max_height_m": ("float", "up to this one"),
        "antenna_source": ("str", "the pattern taken out of the readings: file, model or learned"),
        "is_main_lobe": ("bool", "fitted on main-lobe links; if not, M is too unsure to plan with"),
        "is_valid": ("bool", "the data support a fit"),
        "reason": ("text", "why a figure is null, and what limits the others"),
    },
)

INPUTS = Table(
    "calibration_inputs",
    "a campaign: what became of the airborne readings of the flights that were fitted",
    {
        "flight_count": ("int", "flights fitted; see `calibration.max_flights`"),
        "reading_count": ("int", "their airborne readings, serving and neighbour"),
        "unknown_count": ("int", "of cells that the table lacks"),
        "unplaced_count": ("int", "with no position or height for the drone or the antenna"),
        "phantom_count": ("int", "under `calibration.phantom_dbm`"),
        "ambiguous_count": ("int", "of a PCI that two nearby cells have"),
        "obstructed_count": ("int", "that lose 1 dB or more to the terrain"),
        "no_carrier_count": ("int", "of cells whose frequency and band are stated nowhere"),
        "used_count": ("int", "taken at the spacing along the track; the rest lay between"),
    },
)

POINTS = Table(
    "path_loss_points",
    "one of at most 1,200 links of a band's fit, evenly drawn",
    {
        "band": ("str", "the band"),
        "layer_m": ("float", "its layer; null between layers"),
        "slant_range_m": ("float", "antenna to drone"),
        "level_dbm": ("float", "the reading, had it been on the axis of a cell of mean power"),
    },
    is_internal=True,
)

COMPARISON = Table(
    "path_loss_models",
    "a model's error on held-out links of a band",
    {
        "band": ("str", "the band"),
        "model": (
            "str",
            "standard (M = 6), refitted, free_exponent, two_ray, rma_av, uma_av, umi_av; "
            "calibrated adds each cell's own terms; no_antenna is free space and one offset",
        ),
        "held_out": ("str", "squares of ground, or whole flights"),
        "links": ("str", "all above the phantom level, or those fitted: the main lobe's if flown"),
        "link_count": ("int", "links scored, the same for every model"),
        "bias_db": ("float", "mean of predicted less measured loss; needs power and gain"),
        "rmse_db": ("float", "root mean square of the same"),
        "is_level_fitted": ("bool", "its level came from the other links, not from the model"),
        "valid_share": ("float", "share of the links at heights that the model is defined for"),
    },
)

PATTERNS = Table(
    "antenna_patterns",
    "a kind of antenna in a band",
    {
        "band": ("str", "the band"),
        "pattern_id": ("int", "counts from 0 within the band, the most heard first"),
        "label": ("str", "the pattern file's name, else the antenna model or channels"),
        "cell_count": ("int", "cells of this kind that were heard"),
        "source": ("str", "the pattern that M rests on: file, model or learned"),
        "uptilt_deg": ("float", "where the table points the beam of its most heard cell"),
        "peak_elevation_deg": ("float", "where that beam was found; null unless flown through"),
        "lobe_low_deg": ("float", "where its gain has fallen by 3 dB below; null likewise"),
        "lobe_high_deg": ("float", "and above"),
        "departure_db": ("float", "root mean square of learned less assumed, where gain is high"),
        "is_contradicted": ("bool", "the departure is more than chance"),
        "depth": ("float", "learned gain is depth × assumed gain + `antenna_corrections`"),
        "remark": ("text", "what was assumed, or looks wrong"),
    },
)

CUTS = Table(
    "antenna_cuts",
    "a direction in a cut through the beam of a kind of antenna",
    {
        "band": ("str", "the band"),
        "pattern_id": ("int", "the row of `antenna_patterns`"),
        "plane": ("str", "vertical, along the azimuth; or horizontal, at the best gain flown"),
        "elevation_deg": ("float", "above the horizon"),
        "azimuth_offset_deg": ("float", "from the cell's azimuth"),
        "assumed_db": ("float", "gain below the peak, by the file or the cell table's model"),
        "learned_db": (
            "float",
            "by the flights, else null; the view adds `smoothed_db`, `is_notch`",
        ),
    },
)

CORRECTIONS = Table(
    "antenna_corrections",
    "a direction from the beam's axis, for a kind of antenna",
    {
        "band": ("str", "the band"),
        "pattern_id": ("int", "the row of `antenna_patterns`"),
        "elevation_deg": ("float32", "above the axis"),
        "azimuth_deg": ("float32", "to either side of it"),
        "correction_db": ("float32", "see `antenna_patterns.depth`"),
    },
    is_internal=True,
)

CALIBRATED_CELLS = Table(
    "calibrated_cells",
    "a cell that was heard, or is of the same band and kind of antenna as one that was",
    {
        "cell_id": ("int", "the row of `cells`"),
        "band": ("str", "the band"),
        "pattern_id": ("int", "the row of `antenna_patterns`"),
        "link_count": ("int", "its readings in the fit"),
        "level_1km_dbm": ("float", "the level of its kind on the beam's axis at 1 km"),
        "exponent": ("float", "the slope of the band's fit, even where too unsure to publish"),
        "sigma_db": ("float", "scatter of the band's readings about the whole model"),
        "level_db": ("float", "this cell above its kind"),
        "side_db": ("float", "and more, times the sine of the angle right of the axis"),
        "rise_db": ("float", "and more, times tanh(angle above the axis / 20°)"),
        "turn_deg": ("float", "the correction to its azimuth from `cell_findings`, or 0"),
        "is_parabolic": ("bool", "its assumed beam is 3GPP's parabola rather than an array's"),
        "is_steered": ("bool", "its mechanical tilt fits the readings better as an electrical one"),
        "x1_above_deg": ("float", "an X beam that was learned, above the stated beam; else null"),
        "x2_above_deg": ("float", "a second"),
        "x3_above_deg": ("float", "a third"),
        "residual_db": ("float", "mean of its readings less the level of its kind"),
        "rmse_db": ("float", "root mean square of the same"),
    },
)

FINDINGS = Table(
    "cell_findings",
    "a cell whose readings, or whose silence, contradict the cell table",
    {
        "cell_id": ("int", "the row of `cells`"),
        "name": ("str", "its name"),
        "pci": ("int", "its PCI"),
        "band": ("str", "its band"),
        "kind": ("str", "azimuth, swapped, power, position or off_air"),
        "other_cell_id": ("int", "for swapped, the cell whose azimuth it points along"),
        "azimuth_error_deg": ("float", "found less stated, clockwise"),
        "level_error_db": ("float", "above the other cells of its kind"),
        "east_error_m": ("float", "found less stated position"),
        "north_error_m": ("float", "found less stated position"),
        "evidence": ("float", "strength against chance; about half of a z score"),
        "message": ("text", "what was found"),
        "remedy": ("text", "what to check"),
    },
)
