SELECT n_visits, cv_mae_s, tcrp_mae_s FROM dwell_models WHERE is_current
