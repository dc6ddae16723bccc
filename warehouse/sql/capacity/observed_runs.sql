-- From the line's peak period where that has enough runs, else from the whole day.
-- A line with only a timetable takes the period in which that is slowest.
WITH links AS (
    SELECT *, max(scheduled_stop_to_stop_s) FILTER (period = 'all_day') OVER (
        PARTITION BY route_id, direction_id, is_simulated, from_stop_id, to_stop_id
    ) AS usual_s
    FROM (FROM observed_running_times WHERE is_sizing)
), periods AS (
    SELECT route_id, direction_id, is_simulated, period, sum(n_stop_to_stop + n_runs) AS n_timed,
        sum(scheduled_stop_to_stop_s - usual_s) AS longer_s
    FROM links
    GROUP BY ALL
), slowest AS (
    SELECT route_id, direction_id, is_simulated,
        first(period ORDER BY longer_s DESC NULLS LAST, period) AS period
    FROM periods
    GROUP BY ALL
    HAVING sum(n_timed) = 0
)
SELECT runs.*
FROM (FROM observed_running_times WHERE is_sizing) AS runs
LEFT JOIN observed_peaks AS peaks
    ON (runs.route_id, runs.direction_id, runs.is_simulated)
        IS NOT DISTINCT FROM (peaks.route_id, peaks.direction_id, peaks.is_simulated)
LEFT JOIN slowest
    ON (runs.route_id, runs.direction_id, runs.is_simulated)
        IS NOT DISTINCT FROM (slowest.route_id, slowest.direction_id, slowest.is_simulated)
WHERE runs.period IN ('all_day', slowest.period)
    OR (runs.period = peaks.period AND n_stop_to_stop >= $least)
QUALIFY row_number() OVER (
    PARTITION BY runs.route_id, runs.direction_id, runs.is_simulated, from_stop_id, to_stop_id
    ORDER BY runs.period = 'all_day'
) = 1
ORDER BY ALL
