-- Files of demand whose gates had been counting that day before their first reading.
WITH readings AS (
    SELECT
        path, service_date, period_start_s, counts_since,
        hash(
            is_simulated, service_date, route_id, direction_id, stop_id, stop_name, gate_id,
            passenger_type, day_type
        ) AS gate
    FROM internal.demand_rows JOIN source_files USING (file_id)
    WHERE counts_since IS NOT NULL AND service_date IS NOT NULL
)
SELECT DISTINCT ON (later.path) later.path, later.service_date, earlier.path AS earlier_path
FROM readings AS later
JOIN readings AS earlier ON earlier.gate = later.gate AND earlier.period_start_s < later.period_start_s
ORDER BY ALL
