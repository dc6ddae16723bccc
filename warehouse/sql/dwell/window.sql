-- Visits without counts come too: they serve when too few have any.
SELECT
    service_date, is_simulated, route_id, direction_id, stop_id, trip_id, vehicle_type,
    dwell_s, door_open_s, boardings, alightings, load, doors, seats, doors_seen,
    lost_before_s, lost_after_s, flow_time_s, busiest_door_boardings, busiest_door_alightings,
    vehicle_id, cars, train_capacity, arrival_at, door_open_at, scheduled_arrival_at,
    scheduled_departure_at, timepoint, covariates, polling_s, service_time_s,
    doors_origin = 'default' AS are_doors_assumed
FROM internal.used_visits
WHERE service_date BETWEEN $first AND $last
    AND service_date IN (SELECT unnest($days::DATE[]))
    AND is_simulated = $is_simulated
    AND (polling_s IS NOT NULL) = $is_polled
    AND excluded_reason IS NULL
    -- Whole trips, so that a dead counter still shows.
    AND hash(service_date, route_id, coalesce(trip_id, visit_number::VARCHAR)) % 1000 < $per_mille
