-- The range lets DuckDB skip whole row groups.
SELECT
    service_date, visit_number, run_number, route_id, direction_id, stop_id, stop_name,
    stop_sequence, previous_stop_id, service_time_s, excluded_reason, is_sample, is_in_service,
    epoch(arrival_at) AS arrival_s,
    epoch(door_open_at) AS opening_s,
    epoch(door_close_at) AS closing_s,
    epoch(departure_at) AS departure_s,
    epoch(scheduled_arrival_at) AS scheduled_arrival_s,
    epoch(scheduled_departure_at) AS scheduled_departure_s,
    -- Dwells from vehicle positions are never pooled with door times.
    if(polling_s IS NOT NULL AND coalesce(route_id, '') IN (
        SELECT coalesce(route_id, '') FROM stop_visits
        WHERE service_date BETWEEN $first AND $last AND is_simulated = $is_simulated
            AND polling_s IS NULL AND coalesce(dwell_s, door_open_s) IS NOT NULL
    ), NULL, dwell_s) AS dwell_s,
    door_open_s, lost_before_s, lost_after_s, flow_time_s, unused_time_s, reopenings,
    train_id AS vehicle_id, is_joined, vehicle_type, doors, doors_seen, train_capacity, left_behind,
    -- The user's own reason to leave a visit out holds for its counts.
    if(exclusion_note IS NULL, COLUMNS('^(boardings|alightings|load)$'), NULL),
    busiest_door_boardings + busiest_door_alightings AS busiest_door_passengers
FROM stop_visits
WHERE service_date BETWEEN $first AND $last
    AND is_simulated = $is_simulated
    AND stop_id IS NOT NULL
