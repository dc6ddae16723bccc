SELECT arg_max(model_id, decision_id) FROM dwell_decisions WHERE decision IN ('promoted', 'held')
