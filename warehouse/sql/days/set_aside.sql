WITH files AS (
    SELECT service_date, 'visits' AS source, file_id FROM internal.file_days
    UNION
    SELECT service_date, 'demand', file_id
    FROM internal.demand_rows
    WHERE service_date IN (SELECT service_date FROM day_verdicts WHERE NOT is_used)
), paths AS (
    SELECT service_date, source, is_simulated, list(path ORDER BY arrival_rank DESC) AS paths
    FROM files JOIN source_files USING (file_id)
    GROUP BY ALL
), days AS (
    SELECT
        *,
        service_date > max(service_date) FILTER (is_used) OVER (PARTITION BY source) + 1 AS is_ahead
    FROM day_verdicts
)
SELECT service_date, route_id, is_simulated, verdict, reason, is_ahead, paths
FROM days LEFT JOIN paths USING (service_date, source, is_simulated)
WHERE NOT is_used AND verdict <> 'excluded'
    AND (content_hash IS NOT NULL OR verdict NOT IN ('doubtful', 'held'))
ORDER BY service_date, route_id, source, is_simulated
