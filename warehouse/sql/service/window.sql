-- Each line has its own latest days, so that a route surveyed some time ago keeps its figures.
WITH days AS (
    SELECT DISTINCT service_date, route_id, direction_id
    FROM visit_days
    WHERE is_simulated = $is_simulated AND excluded_reason IS DISTINCT FROM 'excluded_date'
),
aged AS (
    SELECT *, dense_rank() OVER (ORDER BY service_date DESC) AS age FROM days
)
SELECT service_date, route_id, direction_id
FROM aged
WINDOW line AS (PARTITION BY route_id, direction_id)
QUALIFY row_number() OVER (line ORDER BY service_date DESC) <= $window_days
    AND min(age) OVER line <= $forgotten_after_days
