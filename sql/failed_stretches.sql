-- One row is a stretch that missed a threshold which its flight fails, for one of the services;
-- the longest first.
with failed as (
    select
        flight_id as failed_flight_id,
        criterion as failed_criterion,
        threshold as failed_threshold
    from verdicts
    where verdict = 'fail' and role = 'required' and list_contains($services, service)
)

select
    flight_id,
    criterion,
    threshold,
    start_utc,
    duration_s,
    no_service_s,
    start_m,
    end_m,
    lat_deg,
    lon_deg,
    height_m,
    pci,
    worst,
    missed_s,
    uplink_limit,
    uplink_evidence,
    uplink_evidence_zh
from failing_stretches
semi join failed
    on
        flight_id = failed_flight_id
        and criterion = failed_criterion
        and threshold = failed_threshold
-- A late probe misses both latency and reliability, and is listed once, under reliability.
qualify
    row_number() over (
        partition by flight_id, threshold, start_utc, duration_s, split_part(criterion, '_', 1)
        order by criterion desc
    ) = 1
order by duration_s desc, flight_id asc, start_utc asc, criterion asc, threshold asc
