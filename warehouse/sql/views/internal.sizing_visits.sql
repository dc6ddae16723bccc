SELECT visits.*
FROM internal.used_visits AS visits
SEMI JOIN (
    SELECT service_date, days.route_id, direction_id, days.is_simulated
    FROM internal.current_days AS days
    JOIN service_coverage AS lines
        ON (days.route_id, days.is_simulated, days.day_type)
            IS NOT DISTINCT FROM (lines.route_id, lines.is_simulated, lines.day_type)
    WHERE service_date >= first_date
) AS sizing
    ON visits.service_date = sizing.service_date AND visits.is_simulated = sizing.is_simulated
    AND visits.route_id IS NOT DISTINCT FROM sizing.route_id
    AND visits.direction_id IS NOT DISTINCT FROM sizing.direction_id
-- The range lets DuckDB skip whole row groups.
WHERE service_date >= (SELECT min(first_date) FROM service_coverage)
