-- A sample's gaps are not those between trains.
SELECT
    service_date, route_id, direction_id, stop_id, stop_name, arrival_at, door_open_at, run_number,
    service_time_s,
    epoch(CASE
        WHEN excluded_reason = 'terminal' AND previous_stop_id IS NULL
        THEN coalesce(departure_at, door_close_at, arrival_at, door_open_at)
        ELSE coalesce(arrival_at, door_open_at)
    END) AS came_s
FROM internal.used_visits
WHERE service_date BETWEEN $first AND $last
    AND service_date IN (SELECT unnest($days::DATE[]))
    AND is_simulated = $is_simulated
    AND is_in_service AND NOT is_sample AND stop_id IS NOT NULL AND came_s IS NOT NULL
