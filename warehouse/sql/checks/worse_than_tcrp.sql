-- The current model if it is local, or else the fit to the latest visits.
SELECT cv_mae_s, tcrp_mae_s, is_simulated
FROM (
    FROM dwell_models
    WHERE is_local AND (
        is_current
        OR data_fingerprint = (SELECT arg_max(data_fingerprint, version) FROM dwell_models)
    )
    ORDER BY is_current DESC, version DESC
    LIMIT 1
)
WHERE cv_mae_s > tcrp_mae_s
