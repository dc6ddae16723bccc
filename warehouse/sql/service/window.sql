-- Each line has its own latest days, so that a route surveyed some time ago keeps its figures.
WITH days AS (
    SELECT DISTINCT visit_days.service_date, visit_days.route_id, direction_id, day_type
    FROM visit_days
    JOIN internal.current_days AS used
        ON (visit_days.service_date, visit_days.route_id, visit_days.is_simulated)
            IS NOT DISTINCT FROM (used.service_date, used.route_id, used.is_simulated)
    WHERE used.is_simulated = $is_simulated
),
aged AS (
    SELECT *, dense_rank() OVER (ORDER BY service_date DESC) AS age FROM days
)
SELECT service_date, route_id, direction_id, day_type
FROM aged
WINDOW line AS (PARTITION BY route_id, direction_id)
QUALIFY row_number() OVER (line ORDER BY service_date DESC) <= $window_days
    AND min(age) OVER line <= $forgotten_after_days
