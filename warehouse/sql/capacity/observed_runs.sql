-- From the line's peak period where that has enough runs, else from the whole day.
SELECT runs.*
FROM observed_running_times AS runs
LEFT JOIN observed_peaks AS peaks
    ON (runs.route_id, runs.direction_id, runs.is_simulated)
        IS NOT DISTINCT FROM (peaks.route_id, peaks.direction_id, peaks.is_simulated)
WHERE runs.period = 'all_day' OR (runs.period = peaks.period AND n_stop_to_stop >= $least)
QUALIFY row_number() OVER (
    PARTITION BY runs.route_id, runs.direction_id, runs.is_simulated, from_stop_id, to_stop_id
    ORDER BY runs.period = 'all_day'
) = 1
ORDER BY ALL
