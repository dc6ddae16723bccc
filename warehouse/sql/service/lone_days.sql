-- Days that were left out of a route's peak as events, or that alone of several make its peak.
WITH days AS (
    SELECT
        *,
        count(DISTINCT service_date) OVER line AS n_seen,
        arg_max(service_date, (measure = 'load', passengers_per_h))
            FILTER (NOT is_event) OVER line AS busiest_date
    FROM observed_peak_hours
    WINDOW line AS (PARTITION BY route_id, direction_id, is_simulated)
)
SELECT
    days.is_simulated, is_event, service_date,
    list(DISTINCT coalesce(days.route_id, 'unstated') ORDER BY coalesce(days.route_id, 'unstated'))
        AS routes,
    false AS is_partial
FROM days
JOIN observed_peaks AS peaks
    ON (days.route_id, days.direction_id, days.is_simulated)
        IS NOT DISTINCT FROM (peaks.route_id, peaks.direction_id, peaks.is_simulated)
WHERE is_event OR (is_hourly AND n_days = 1 AND n_seen > 1 AND service_date = busiest_date)
GROUP BY days.is_simulated, is_event, service_date
ORDER BY days.is_simulated, is_event, service_date
