-- From the line's peak period where that has enough dwells, else from the whole day.
SELECT dwells.route_id, dwells.direction_id, dwells.is_simulated, stop_id, dwell_cv, mean_dwell_s
FROM (FROM observed_dwells WHERE is_sizing) AS dwells
LEFT JOIN observed_peaks AS peaks
    ON (dwells.route_id, dwells.direction_id, dwells.is_simulated)
        IS NOT DISTINCT FROM (peaks.route_id, peaks.direction_id, peaks.is_simulated)
WHERE n_dwells >= $least AND dwell_cv IS NOT NULL AND dwells.period IN (peaks.period, 'all_day')
QUALIFY row_number() OVER (
    PARTITION BY dwells.route_id, dwells.direction_id, dwells.is_simulated, stop_id
    ORDER BY dwells.period = 'all_day'
) = 1
ORDER BY ALL
