SELECT
    (SELECT count(*) FROM service_coverage) AS lines,
    (SELECT count(*) FROM service_coverage WHERE n_complete_days = 0) AS lines_without_headways,
    (SELECT count(headway_s) FROM train_headways) AS headways,
    (SELECT median(headway_cv) FROM (FROM observed_headways WHERE is_sizing) WHERE period <> 'all_day') AS headway_cv,
    (SELECT max(peak_load_per_h) FROM observed_peaks) AS peak_load_per_h,
    (SELECT count(*) > 0 FROM service_coverage WHERE is_simulated) AS has_simulated
