-- One row is a square of a height layer that the campaign flew through, with what it measured.
-- `bands` gives the layers, and `covered_runs` the first sample of each run that is covered or not.
-- Levels and handovers are those of the radio technology $rat.
with placed as (
    select
        samples.*,
        bands.layer_m,
        floor(samples.lat_deg / $lat_step_deg)::bigint as north,
        floor(samples.lon_deg / $lon_step_deg)::bigint as east,
        coalesce(samples.rat = $rat, false) and not samples.is_no_service as is_served
    from samples
    inner join flights on samples.flight_id = flights.flight_id
    inner join bands on samples.height_m >= bands.low_m and samples.height_m < bands.high_m
    where
        samples.is_airborne and samples.is_primary and flights.rat = $rat
        and samples.lat_deg is not null and samples.lon_deg is not null
),

pinged as (
    select
        flight_id,
        sample_id,
        avg(rtt_ms) as ping_ms,
        avg(is_lost::int) filter (where is_loss_logged) as lost_share
    from probes
    group by flight_id, sample_id
),

changes as (
    select
        flight_id,
        time_utc,
        count(*) as handover_count
    from handovers
    where is_primary
    group by flight_id, time_utc
),

steps as (
    select
        placed.layer_m,
        placed.north,
        placed.east,
        placed.duration_s,
        placed.is_no_service,
        placed.is_ul_test,
        placed.is_dl_test,
        pinged.ping_ms,
        pinged.lost_share,
        changes.handover_count,
        covered_runs.share as covered_share,
        case when placed.is_served then placed.rsrp_dbm end as rsrp_dbm,
        case when placed.is_served then placed.sinr_db end as sinr_db,
        case when placed.is_no_service then 0 when placed.is_ul_test then placed.ul_mbps end
            as ul_mbps,
        case when placed.is_no_service then 0 when placed.is_dl_test then placed.dl_mbps end
            as dl_mbps,
        -- After time outside the layers, the row before is not the sample before.
        case
            when epoch(placed.time_utc - lag(placed.time_utc) over in_flight) < 3 * duration_s
                then placed.track_m - lag(placed.track_m) over in_flight
        end as step_m
    from placed
    asof inner join covered_runs
        on placed.flight_id = covered_runs.flight_id and placed.sample_id >= covered_runs.sample_id
    left join pinged on placed.flight_id = pinged.flight_id and placed.sample_id = pinged.sample_id
    left join changes on placed.flight_id = changes.flight_id and placed.time_utc = changes.time_utc
    window in_flight as (partition by placed.flight_id, placed.segment order by placed.sample_id)
)

select
    layer_m,
    north,
    east,
    round(weighted_avg(rsrp_dbm, duration_s), 6) as rsrp_dbm,
    round(weighted_avg(sinr_db, duration_s), 6) as sinr_db,
    round(weighted_avg(ul_mbps, duration_s), 6) as ul_mbps,
    round(weighted_avg(dl_mbps, duration_s), 6) as dl_mbps,
    round(weighted_avg(ping_ms, duration_s), 6) as rtt_ms,
    round(100 * weighted_avg(lost_share, duration_s), 6) as lost_probes_pct,
    round(100 * weighted_avg(covered_share, duration_s), 6) as covered_pct,
    round(100 * weighted_avg(is_no_service::int, duration_s), 6) as no_service_pct,
    coalesce(sum(handover_count), 0)::double as handover_count,
    round(coalesce(sum(step_m), 0) / 1000, 9) as distance_km,
    bool_or(is_ul_test) as is_ul_test,
    bool_or(is_dl_test) as is_dl_test
from steps
group by layer_m, north, east
order by layer_m, north, east
