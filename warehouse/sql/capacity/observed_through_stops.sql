-- Stops at which hardly a trip begins or ends. At the end of what was observed, the line runs on.
SELECT route_id, direction_id, is_simulated, stop_id
FROM stop_visits
WHERE service_date >= (
    SELECT coalesce(min(first_date) FILTER (NOT is_simulated), min(first_date), DATE '0001-01-01')
    FROM service_coverage
)
GROUP BY ALL
HAVING avg((excluded_reason IS NOT DISTINCT FROM 'terminal')::INTEGER)
    FILTER (excluded_reason IS DISTINCT FROM 'excluded_date') < $terminal_share
