-- The newest version, not the current one, which may be pinned.
SELECT
    CASE scope WHEN 'system' THEN 'all stops' ELSE coalesce(stop_id, 'an unnamed stop') END AS place,
    drift.shift_s,
    drift.last_date,
    models.is_simulated
FROM dwell_drift AS drift
JOIN dwell_models AS models USING (model_id)
WHERE is_drift AND version = (SELECT max(version) FROM dwell_models)
ORDER BY scope = 'system' DESC, abs(drift.shift_s) DESC, place
