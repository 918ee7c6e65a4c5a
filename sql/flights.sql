-- One row is a flight.
select
    flight_id,
    campaign,
    name,
    route,
    format,
    is_simulated,
    rat,
    start_utc,
    end_utc,
    step_s,
    airborne_s,
    gap_s,
    distance_m,
    ground_elevation_m,
    rows_read,
    rows_dropped,
    begins_aloft,
    ends_aloft,
    is_above_ground,
    is_route_named,
    store_version
from stored_flights
