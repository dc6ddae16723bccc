SELECT route_id, direction_id, is_simulated, stop_id, stop_name
FROM observed_route_stops
WHERE stop_id IS NOT NULL
ORDER BY route_id, direction_id, is_simulated, stop_sequence, stop_id
