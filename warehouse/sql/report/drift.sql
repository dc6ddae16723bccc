-- The scores made at the named fit, or at the newest.
FROM dwell_drift
WHERE model_id = coalesce($model_id, (SELECT arg_max(model_id, version) FROM dwell_models))
ORDER BY abs(shift_s) - limit_s DESC, route_id, direction_id, stop_id
