-- The range of dates lets DuckDB skip all other days.
SELECT route_id, stop_id, list(service_date) AS dates, list(n_visits) AS counts
FROM (
    SELECT route_id, stop_id, service_date, count(*) AS n_visits
    FROM stop_visits
    WHERE service_date BETWEEN $first AND $last AND is_simulated = $is_simulated
    GROUP BY ALL
)
GROUP BY ALL
ORDER BY route_id, stop_id
