SELECT service_date, route_id, 'visits' AS source, is_simulated, sum(n_visits)::BIGINT AS n_rows
FROM visit_days
GROUP BY ALL
UNION ALL
SELECT service_date, route_id, 'demand', coalesce(is_simulated, false), count(*)
FROM internal.demand_rows
JOIN source_files USING (file_id)
WHERE service_date IS NOT NULL AND forecast_year IS NULL
GROUP BY ALL
ORDER BY ALL
