-- The rows of some days, from both sources. The range lets DuckDB skip whole row groups.
CREATE OR REPLACE TEMP TABLE new_rows AS
SELECT
    service_date, route_id, 'visits' AS source, is_simulated,
    concat(direction_id, '/', stop_id) AS platform, service_time_s // 7200 AS band,
    excluded_reason IS NULL AND boardings + alightings IS NOT NULL AS is_fit,
    dwell_s, door_open_s,
    epoch(arrival_at) - epoch(lag(coalesce(departure_at, arrival_at)) OVER run) AS running_s,
    boardings, alightings, load,
    if(is_load_rebuilt, NULL, lag(load) OVER run) AS load_before,
    hash(platform, service_time_s, dwell_s, door_open_s, boardings, alightings, load) AS content
FROM stop_visits
WHERE service_date BETWEEN $first AND $last AND service_date IN (SELECT unnest($days::DATE[]))
WINDOW run AS (
    PARTITION BY service_date, is_simulated, route_id, coalesce(run_number, -visit_number - 1)
    ORDER BY service_time_s, stop_sequence, visit_number
)
UNION ALL BY NAME
SELECT
    service_date, route_id, 'demand' AS source, coalesce(is_simulated, false) AS is_simulated,
    concat(direction_id, '/', coalesce(stop_id, stop_name), '/', period) AS platform,
    period_start_s // 7200 AS band,
    coalesce(boardings_per_h, 0) + coalesce(alightings_per_h, 0) AS demand,
    hash(platform, period_start_s, boardings_per_h, alightings_per_h) AS content
FROM internal.demand_rows
JOIN source_files USING (file_id)
WHERE service_date IN (SELECT unnest($days::DATE[])) AND forecast_year IS NULL
