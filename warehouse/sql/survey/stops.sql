-- The observed order of each line's stops: the real one, or else the simulated.
SELECT route_id, direction_id, stop_id
FROM observed_route_stops
WHERE stop_id IS NOT NULL
QUALIFY is_simulated = min(is_simulated) OVER (PARTITION BY route_id, direction_id)
ORDER BY route_id, direction_id, stop_sequence, stop_id
