-- One row is the steps of a height layer that share a best server, the tidy map's
-- cell and the length of a run that they start. `bands` gives the layers' bounds.
with layer_steps as (
    select
        steps.*,
        bands.layer_m,
        not coalesce(
            steps.last_height_m >= bands.low_m and steps.last_height_m < bands.high_m, false
        ) as is_entry
    from track_steps as steps
    inner join bands on steps.height_m >= bands.low_m and steps.height_m < bands.high_m
)

select
    layer_m,
    server,
    tidy_cell_id,
    run_m,
    min(pci) as pci,
    min(arfcn) as arfcn,
    min(cell_id) as cell_id,
    min(lat_deg) as lat_deg,
    count(*) as steps,
    count(*) filter (is_entry or run_m is not null) as runs,
    round(sum(if(is_entry, 1, changes)), 3) as mean_runs,
    sum(is_entry::int + serving_changes)::bigint as serving_runs,
    count(*) filter (tidy_cell_id is not null and (is_entry or is_tidy_change)) as tidy_runs,
    count(*) filter (has_neighbours) as listed_steps,
    count(is_beyond_nearest) as placed_steps,
    count(*) filter (is_beyond_nearest) as beyond_steps,
    count(is_serving_beyond_nearest) as serving_placed_steps,
    count(*) filter (is_serving_beyond_nearest) as serving_beyond_steps
from layer_steps
group by layer_m, server, tidy_cell_id, run_m
order by layer_m, server, tidy_cell_id, run_m
