-- One row is a criterion of one of the given services on the given flight.
select
    service,
    criterion,
    verdict,
    role,
    threshold,
    reason,
    reason_zh
from verdicts
where flight_id = $flight_id and list_contains($services, service)
order by list_position($services, service), criterion
