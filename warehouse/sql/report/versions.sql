-- Local models on one kind of data, real or simulated, with their seconds per passenger.
SELECT
    model_id, last_date, cv_mae_s, tcrp_mae_s,
    boarding.estimate AS boarding,
    boarding.lower_95 AS boarding_low,
    boarding.upper_95 AS boarding_high,
    alighting.estimate AS alighting,
    alighting.lower_95 AS alighting_low,
    alighting.upper_95 AS alighting_high
FROM dwell_models AS models
LEFT JOIN (FROM dwell_parameters WHERE parameter = 'boarding_per_door_s') AS boarding USING (model_id)
LEFT JOIN (FROM dwell_parameters WHERE parameter = 'alighting_per_door_s') AS alighting USING (model_id)
WHERE is_local AND models.is_simulated = $is_simulated AND version <= coalesce($last, version)
ORDER BY version
