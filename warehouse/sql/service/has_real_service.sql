SELECT EXISTS (FROM observed_headways WHERE NOT is_simulated)
    OR EXISTS (FROM dwell_models WHERE is_current AND is_local AND NOT is_simulated)
