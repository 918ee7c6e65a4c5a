-- One row is a requirement in a part of a planned route, with the sums of all flights there.
select
    route,
    part,
    criterion,
    threshold,
    target_pct,
    round(sum(columns(* exclude (flight_id, route, part, criterion, threshold, target_pct))), 9)  -- noqa
from part_evidence
group by route, part, criterion, threshold, target_pct
order by route, part, criterion, threshold, target_pct
