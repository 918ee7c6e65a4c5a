-- One row is a direction in a cut through the beam of a kind of antenna. Where the vertical pattern
-- was measured in detail, that is the learned gain: the splines of the path-loss fit blur a null.
select  -- noqa: ST06
    cuts.campaign,
    cuts.band,
    cuts.pattern_id,
    cuts.plane,
    cuts.elevation_deg,
    cuts.azimuth_offset_deg,
    cuts.assumed_db,
    if(measured.elevation_deg is null, cuts.learned_db, measured.gain_db) as learned_db,
    cuts.learned_db as smoothed_db,
    coalesce(measured.is_notch, false) as is_notch
from stored_antenna_cuts as cuts
left join measured_cuts as measured
    on
        cuts.campaign = measured.campaign
        and cuts.band = measured.band
        and cuts.pattern_id = measured.pattern_id
        and cuts.elevation_deg = measured.elevation_deg
        and cuts.plane = 'vertical'
order by
    cuts.campaign asc,
    cuts.band asc,
    cuts.pattern_id asc,
    cuts.plane desc,
    cuts.elevation_deg asc,
    cuts.azimuth_offset_deg asc
