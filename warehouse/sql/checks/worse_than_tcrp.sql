SELECT cv_mae_s, tcrp_mae_s, is_simulated
FROM dwell_models
WHERE is_current AND is_local AND cv_mae_s > tcrp_mae_s
