SELECT
    model_id, models.is_simulated, rank, route_id, direction_id, stop_id, more_visits,
    (
        SELECT arg_min(period, peaks.is_simulated)
        FROM observed_peaks AS peaks
        WHERE peaks.route_id IS NOT DISTINCT FROM advice.route_id
            AND peaks.direction_id IS NOT DISTINCT FROM advice.direction_id
    ) AS peak_period
FROM dwell_survey_advice AS advice JOIN dwell_models AS models USING (model_id)
WHERE is_current
ORDER BY rank
