-- The rows of the days to judge, from both sources. The range lets DuckDB skip whole row groups.
CREATE OR REPLACE TEMP TABLE recent_rows AS
WITH wanted AS (
    SELECT
        unnest($series::INTEGER[]) AS series, unnest($days::DATE[]) AS day,
        unnest($routes::VARCHAR[]) AS route, unnest($sources::VARCHAR[]) AS source,
        unnest($simulated::BOOLEAN[]) AS simulated
), visits AS (
    SELECT
        series, service_date, concat(direction_id, '/', stop_id) AS platform,
        service_time_s // 7200 AS band, excluded_reason IS NULL AS is_fit, dwell_s, door_open_s,
        epoch(arrival_at) - epoch(lag(coalesce(departure_at, arrival_at)) OVER run) AS running_s,
        if(excluded_reason = 'counter_glitch', NULL, COLUMNS('^(boardings|alightings|load)$')),
        if(is_load_rebuilt, NULL, lag(load) OVER run) AS load_before,
        hash(
            direction_id, stop_id, service_time_s, dwell_s, door_open_s, boardings, alightings, load
        ) AS content
    FROM stop_visits
    JOIN wanted
        ON source = 'visits' AND service_date = day AND is_simulated = simulated
        AND route_id IS NOT DISTINCT FROM route
    WHERE service_date BETWEEN $first AND $last
    WINDOW run AS (
        PARTITION BY series, service_date, coalesce(run_number, -visit_number - 1)
        ORDER BY service_time_s, stop_sequence, visit_number
    )
)
FROM visits
UNION ALL BY NAME
SELECT
    series, service_date,
    concat(direction_id, '/', coalesce(stop_id, stop_name), '/', period) AS platform,
    period_start_s // 7200 AS band,
    coalesce(boardings_per_h, 0) + coalesce(alightings_per_h, 0) AS demand,
    hash(platform, period_start_s, boardings_per_h, alightings_per_h) AS content
FROM internal.demand_rows
JOIN source_files USING (file_id)
JOIN wanted
    ON source = 'demand' AND service_date = day AND coalesce(is_simulated, false) = simulated
    AND route_id IS NOT DISTINCT FROM route
WHERE service_date BETWEEN $first AND $last AND forecast_year IS NULL
