-- One row is a service on a route: its pooled verdict, and that of the route's latest flight.
-- A planned route is more than any one flight, so there the pooled verdict stands for both.
with latest_flights as (
    select
        route,
        last(flight_id order by start_utc, flight_id) as flight_id
    from flights
    anti join planned_routes on flights.route = planned_routes.route
    group by route
)

select
    route_scores.route,
    route_scores.service,
    route_scores.verdict as pooled,
    coalesce(verdicts.verdict, route_scores.verdict) as latest
from route_scores
left join latest_flights on route_scores.route = latest_flights.route
left join verdicts
    on
        latest_flights.flight_id = verdicts.flight_id
        and route_scores.service = verdicts.service
        and verdicts.criterion = 'overall'
where list_contains($services, route_scores.service)
order by route_scores.route, route_scores.service
