SELECT DISTINCT route_id, direction_id, stop_id, stop_name
FROM internal.demand_rows
WHERE coalesce(stop_id, stop_name) IS NOT NULL
