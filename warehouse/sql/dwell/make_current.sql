UPDATE dwell_models
SET is_current = (model_id = $model_id), is_pinned = (model_id = $model_id AND $is_pinned)
WHERE is_current OR model_id = $model_id
