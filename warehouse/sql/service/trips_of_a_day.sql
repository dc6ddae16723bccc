-- Real trains if there were any, else simulated ones. Times count from $zero_s.
SELECT service_date, route_id, direction_id, stop_id, run_number AS trip,
    coalesce(trip_id, run_number::VARCHAR) AS trip_id, load, NOT is_sample AS is_complete,
    epoch(coalesce(arrival_at, door_open_at, door_close_at, departure_at)) - $zero_s AS time_s,
    epoch(scheduled_departure_at) - $zero_s AS due_s, is_simulated
FROM stop_visits
WHERE service_date = $day AND is_in_service AND stop_id IS NOT NULL AND run_number IS NOT NULL
QUALIFY is_simulated = min(is_simulated) OVER ()
ORDER BY run_number, visit_number
