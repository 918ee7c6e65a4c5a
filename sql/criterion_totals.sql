-- One row is a criterion and threshold with one role and verdict, over the routes and the given
-- services, with the route that met it least. Those that concern the most verdicts come first.
select
    criterion,
    threshold,
    role,
    verdict,
    count(*) as verdict_count,
    count(distinct route) as route_count,
    count(distinct reason) as reason_count,
    count(*) filter (where bound_pct < target_pct) as unbounded_count,
    max(flying_needed_s) as flying_needed_s,
    min(met_pct / target_pct) as met_share,
    first(route order by met_pct, route, service) as route,
    first(reason order by met_pct, route, service) as reason,
    first(reason_zh order by met_pct, route, service) as reason_zh
from route_verdicts
where
    criterion != 'overall'
    and list_contains($services, service)
    -- What a planned route lacks is flying, not a measurement.
    and cause not in ('unflown', 'never_entered')
group by criterion, threshold, role, verdict
order by verdict_count desc, met_share asc, criterion asc, threshold asc, role asc, verdict asc
