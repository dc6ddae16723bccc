-- Mean hourly rates per stop and span of the day, over the latest counted days.
WITH wanted AS (
    FROM internal.demand_rows
    WHERE NOT coalesce(list_contains($excluded::DATE[], service_date), false)
), days AS (
    SELECT DISTINCT service_date, is_simulated
    FROM wanted JOIN source_files USING (file_id)
    WHERE status = 'loaded' AND service_date IS NOT NULL AND forecast_year IS NULL
    QUALIFY dense_rank() OVER (PARTITION BY is_simulated ORDER BY service_date DESC) <= $days
), loaded AS (
    SELECT
        demand.*, files.path, files.arrival_rank,
        coalesce(files.is_simulated, false) AS is_simulated,
        coalesce(demand.stop_id, demand.stop_name) AS stop
    FROM wanted AS demand JOIN source_files AS files USING (file_id)
    WHERE files.status = 'loaded' AND (
        demand.service_date IS NULL OR demand.forecast_year IS NOT NULL
        OR demand.service_date >= (SELECT min(service_date) FROM days)
    )
), recent AS (
    FROM loaded
    WHERE service_date IS NULL OR forecast_year IS NOT NULL OR EXISTS (
        FROM days
        WHERE days.service_date = loaded.service_date
            AND coalesce(days.is_simulated, false) = loaded.is_simulated
    )
), weekdays AS (
    -- Weekends would water the peak down, so they count only where there is nothing else.
    FROM recent
    QUALIFY coalesce(isodow(service_date) <= 5, true) OR NOT bool_or(isodow(service_date) <= 5)
        OVER (PARTITION BY is_simulated, forecast_year, route_id, direction_id, stop)
), latest AS (
    FROM weekdays
    QUALIFY arrival_rank = max(arrival_rank) OVER (
        PARTITION BY is_simulated, forecast_year, service_date, route_id, direction_id, stop,
            coalesce(period_start_s::VARCHAR, period)
    )
), counted AS (
    -- A quarter hour with no row on a counted day had no passengers.
    SELECT *, count(DISTINCT coalesce(service_date, DATE '0001-01-01')) OVER (
        PARTITION BY is_simulated, forecast_year, route_id, direction_id, stop,
            coalesce((period_start_s // 3600)::VARCHAR, period)
    ) AS n_days
    FROM latest
)
SELECT
    arg_max(path, arrival_rank) AS path, forecast_year, period, route_id, direction_id, stop,
    round(sum(boardings_per_h / n_days), 6) AS boardings_per_h,
    round(sum(alightings_per_h / n_days), 6) AS alightings_per_h,
    is_simulated, min(stop_sequence) AS stop_sequence, period_start_s, period_end_s
FROM counted
WHERE stop IS NOT NULL
GROUP BY
    is_simulated, forecast_year, period, route_id, direction_id, stop, period_start_s, period_end_s
ORDER BY
    min(line), is_simulated, forecast_year, period, route_id, direction_id, stop, period_start_s,
    period_end_s
