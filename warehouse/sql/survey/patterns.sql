-- The observed short turns, branches and expresses of each line: the real ones, or else the simulated.
SELECT DISTINCT route_id, direction_id, pattern_number, stops
FROM (FROM observed_patterns WHERE is_sizing) AS observed_patterns
WHERE pattern_number > 1 AND is_simulated = (
    SELECT min(is_simulated) FROM observed_route_stops AS own
    WHERE own.route_id IS NOT DISTINCT FROM observed_patterns.route_id
)
ORDER BY ALL
