-- Each line's latest days, so that a route surveyed long ago keeps its figures.
SELECT service_date, is_simulated
FROM visit_days
WHERE excluded_reason IS DISTINCT FROM 'excluded_date'
GROUP BY service_date, is_simulated
QUALIFY row_number() OVER (PARTITION BY is_simulated ORDER BY service_date DESC) <= ?
