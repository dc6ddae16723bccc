SELECT
    count(*) FILTER (is_drift) AS places_drifted,
    any_value(shift_s) FILTER (scope = 'system') AS shift_s
FROM dwell_drift
WHERE model_id = (SELECT arg_max(model_id, version) FROM dwell_models)
