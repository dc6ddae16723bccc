WITH asked AS (
    SELECT
        visits.*,
        -- A model of simulated data says nothing of a real train.
        if(visits.is_simulated OR NOT models.is_simulated, model_id, NULL) AS _model,
        route_id AS _route, direction_id AS _direction, stop_id AS _stop,
        boardings AS _on, alightings AS _off, load AS _load, doors::DOUBLE AS _doors,
        seats::DOUBLE AS _seats, vehicle_type AS _type,
        lower(covariates)::JSON AS _given, true AS _is_row
    FROM internal.dated_visits AS visits
    LEFT JOIN (FROM dwell_models WHERE is_current) AS models ON true
), predicted AS (
    FROM internal.predictions('asked')
)
SELECT
    predicted.* NOT SIMILAR TO '_.*|period|day_type',
    floor(service_time_s / 3600)::INTEGER AS local_hour,
    boardings / doors AS boardings_per_door,
    alightings / doors AS alightings_per_door,
    headway_s, period, day_type,
    if(_model IS NULL, NULL, _dwell_s) AS predicted_dwell_s,
    if(
        excluded_reason IS NULL, coalesce(dwell_s, door_open_s + nullif(_added_s, 0)), NULL
    ) - predicted_dwell_s AS residual_s,
    _model AS model_id,
    path AS source_path
FROM predicted
LEFT JOIN train_headways USING (service_date, visit_number, is_simulated)
LEFT JOIN (SELECT file_id, path FROM source_files) USING (file_id)
