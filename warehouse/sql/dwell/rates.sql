FROM dwell_rates WHERE model_id = ? AND model_group = 'all'
