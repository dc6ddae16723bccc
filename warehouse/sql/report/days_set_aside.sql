SELECT
    service_date, source, is_simulated, verdict, min(reason) AS reason, sum(n_rows) AS n_rows,
    list(route_id ORDER BY length(route_id), route_id) AS route_ids
FROM day_verdicts
WHERE NOT is_used
GROUP BY ALL
ORDER BY service_date DESC, source, is_simulated, verdict
LIMIT $most
