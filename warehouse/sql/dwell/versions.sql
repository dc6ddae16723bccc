SELECT models.* EXCLUDE (fitted_at), decision, reason
FROM dwell_models AS models
JOIN dwell_decisions USING (model_id)
WHERE decision NOT IN ('pinned', 'unpinned')
ORDER BY version
