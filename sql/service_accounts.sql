-- One row is an entry of a flight's account, against a threshold of one of the given services.
with thresholds as (
    select distinct
        criterion as wanted_criterion,
        threshold as wanted_threshold
    from route_verdicts
    where list_contains($services, service)
)

select
    flight_id,
    criterion,
    threshold,
    outcome,
    reason,
    duration_s,
    counted_s,
    is_against_pass,
    description,
    description_zh
from flight_accounts
semi join thresholds on criterion = wanted_criterion and threshold = wanted_threshold
order by flight_id, criterion, threshold, outcome, reason
