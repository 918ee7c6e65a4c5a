-- One row is the steps of a height layer that lie in one direction from their best server, to a
-- quarter of a degree upwards and ten degrees round. `bands` gives the layers' bounds.
select
    bands.layer_m,
    steps.server,
    steps.cell_id,
    round(4 * steps.elevation_deg) / 4 as elevation_deg,
    round(steps.azimuth_offset_deg / 10) * 10 as azimuth_offset_deg,
    round(avg(steps.slant_range_m)) as slant_range_m,
    count(*) as step_count
from track_steps as steps
inner join bands on steps.height_m >= bands.low_m and steps.height_m < bands.high_m
where steps.elevation_deg is not null
group by all
order by all
