SELECT visits.*
FROM internal.used_visits AS visits
SEMI JOIN internal.sizing_days AS sizing
    ON visits.service_date = sizing.service_date AND visits.is_simulated = sizing.is_simulated
    AND visits.route_id IS NOT DISTINCT FROM sizing.route_id
    AND visits.direction_id IS NOT DISTINCT FROM sizing.direction_id
-- The range lets DuckDB skip whole row groups.
WHERE service_date >= (SELECT min(first_date) FROM service_coverage)
