SELECT
    count(DISTINCT service_date) FILTER (is_used) AS days_used,
    count(*) FILTER (NOT is_used AND verdict <> 'excluded') AS route_days_set_aside
FROM day_verdicts
