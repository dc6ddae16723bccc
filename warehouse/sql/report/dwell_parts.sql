FROM observed_dwells
WHERE period = 'all_day' AND coalesce(mean_dwell_s, mean_door_open_s) IS NOT NULL
