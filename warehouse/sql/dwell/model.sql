-- The named version, or the current one.
SELECT * EXCLUDE (fitted_at) FROM dwell_models
WHERE CASE WHEN $model_id::VARCHAR IS NULL THEN is_current ELSE model_id = $model_id END
