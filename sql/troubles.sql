-- One row is an event or a troubled handover, aloft and with a position, and the cell behind it.
-- A handover after an outage is left out: the outage stands for it.
with troubled_handovers as (
    select
        flight_id,
        sample_id,
        'handover' as kind,
        cause,
        confidence,
        lat_deg,
        lon_deg,
        height_m,
        lost_s,
        0.0::double as duration_s,
        is_ping_pong,
        if(cause = 'sidelobe', target_pci, source_pci) as pci,
        if(cause = 'sidelobe', target_cell_id, source_cell_id) as cell_id,
        if(cause = 'sidelobe', target_distance_m, source_distance_m) as distance_m,
        if(cause = 'sidelobe', target_elevation_deg, source_elevation_deg) as elevation_deg
    from stored_handovers
    where
        is_airborne and is_primary and cause != 'after_outage'
        and (
            list_contains($antenna_causes, cause) or cause = 'terrain'
            or is_ping_pong or lost_s >= $costly_s
        )
),

airborne_events as (
    select
        flight_id,
        sample_id,
        kind,
        cause,
        confidence,
        lat_deg,
        lon_deg,
        height_m,
        lost_s,
        duration_s,
        false as is_ping_pong,
        source_pci as pci,
        source_cell_id as cell_id,
        source_distance_m as distance_m,
        source_elevation_deg as elevation_deg
    from events
    where is_airborne
),

together as (
    select * from troubled_handovers
    union all
    select * from airborne_events
)

select *
from together
where lat_deg is not null and lon_deg is not null
order by flight_id, sample_id, kind
