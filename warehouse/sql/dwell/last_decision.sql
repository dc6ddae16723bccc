SELECT * EXCLUDE (decided_at) FROM dwell_decisions ORDER BY decision_id DESC LIMIT 1
