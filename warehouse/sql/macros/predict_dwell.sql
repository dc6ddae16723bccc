-- Every column is qualified or named unlike the arguments, because DuckDB puts an argument in
-- place of any bare word that spells it.
CREATE OR REPLACE MACRO predict_dwell(
    route_id, direction_id, stop_id, boardings, alightings,
    load := NULL, doors := NULL, seats := NULL, vehicle_type := NULL, model_id := NULL,
    covariates := NULL
) AS TABLE
WITH _asked AS (
    SELECT
        route_id::VARCHAR AS _route,
        direction_id::VARCHAR AS _direction,
        stop_id::VARCHAR AS _stop,
        nullif(boardings::DOUBLE, 'NaN'::DOUBLE) AS _on,
        nullif(alightings::DOUBLE, 'NaN'::DOUBLE) AS _off,
        nullif(load::DOUBLE, 'NaN'::DOUBLE) AS _load,
        doors::DOUBLE AS _given_doors,
        seats::DOUBLE AS _given_seats,
        vehicle_type::VARCHAR AS _given_type,
        model_id::VARCHAR AS _given_model,
        lower(covariates::JSON)::JSON AS _given,
        typeof(covariates) = 'VARCHAR' AS _is_row
),

_train AS (
    SELECT
        q.*,
        CASE
            WHEN m.model_id IS NULL THEN error('predict_dwell: there is no such model')
            WHEN least(_on, _off, _load, _given_seats) < 0 OR _given_doors <= 0
                THEN error('predict_dwell: a count is negative, or a train has no doors')
            ELSE m.model_id
        END AS _model,
        coalesce(_given_type, t.vehicle_type) AS _type,
        coalesce(_given_doors, v.doors, t.doors) AS _doors,
        coalesce(_given_seats, _doors * coalesce(v.seats / v.doors, t.seats / t.doors)) AS _seats
    FROM _asked AS q
    LEFT JOIN dwell_models AS m
        ON m.model_id = coalesce(_given_model, (SELECT c.model_id FROM dwell_models AS c WHERE c.is_current))
    LEFT JOIN dwell_trains AS own ON own.route_id = _route
    JOIN dwell_trains AS t ON t.route_id IS NOT DISTINCT FROM own.route_id
    LEFT JOIN dwell_type_trains AS v
        ON v.vehicle_type = _given_type AND v.vehicle_type IS DISTINCT FROM t.vehicle_type
)
SELECT
    _dwell_s AS dwell_s,
    if(_is_answered, _percentiles[1], NULL) AS dwell_p10_s,
    if(_is_answered, _percentiles[2], NULL) AS dwell_p90_s,
    if(_is_answered, _percentiles[3], NULL) AS dwell_p975_s,
    if(_is_answered, _is_extrapolated, NULL) AS is_extrapolated,
    _is_simulated AS is_simulated,
    _is_unknown_stop AS is_unknown_stop
FROM internal.predictions('_train')
