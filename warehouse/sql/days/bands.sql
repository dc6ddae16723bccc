INSERT INTO internal.day_bands BY NAME
WITH runs AS (
    SELECT *, quantile_disc(n_stops, 0.9) OVER (
        PARTITION BY service_date, route_id, is_simulated, direction_id
    ) AS line_stops
    FROM new_runs
)
SELECT
    service_date, route_id, 'visits' AS source, is_simulated,
    concat(direction_id, '/', start_s // 7200) AS band, count(*) AS n,
    -- By the headway, so that a short survey tells as much. A short turn counts in part.
    if(
        count(*) >= 3 AND NOT bool_or(is_sample),
        3600 * (count(*) - 1) / nullif(max(start_s) - min(start_s), 0) * avg(n_stops / line_stops),
        NULL
    ) AS trains_per_h,
    avg(places) AS places, median(running_s) AS running_s, median(dwell_s) AS dwell_s,
    coalesce(avg(load), avg(boardings)) AS load
FROM runs
GROUP BY service_date, route_id, is_simulated, direction_id, start_s // 7200
UNION ALL BY NAME
SELECT
    service_date, route_id, 'demand' AS source, coalesce(is_simulated, false) AS is_simulated,
    concat_ws('/', direction_id, coalesce(stop_id, stop_name), period, period_start_s // 7200)
        AS band,
    count(*) AS n, avg(coalesce(boardings_per_h, 0) + coalesce(alightings_per_h, 0)) AS load
FROM internal.demand_rows
JOIN source_files USING (file_id)
WHERE service_date IN (SELECT unnest($days::DATE[])) AND forecast_year IS NULL
GROUP BY ALL
