SELECT * EXCLUDE (fitted_at) FROM dwell_models ORDER BY version DESC LIMIT 1
