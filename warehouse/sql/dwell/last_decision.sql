SELECT
    decisions.* EXCLUDE (decided_at),
    previous.is_local AS previous_is_local,
    -- Without the legend, which the current equation gives.
    split_part(previous.equation, ' (per door', 1)
        || if(previous.is_simulated, ' (simulated)', '') AS previous_equation
FROM dwell_decisions AS decisions
LEFT JOIN dwell_models AS previous ON previous.model_id = decisions.previous_model_id
ORDER BY decision_id DESC
LIMIT 1
