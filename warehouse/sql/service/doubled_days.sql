SELECT DISTINCT service_date, route_id AS doubled_route_id
FROM visit_problems
WHERE problem = 'clock_offset' AND is_simulated = $is_simulated
