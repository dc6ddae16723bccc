-- The same sums as calibration/dwell/model.py. Every column is qualified or named unlike the
-- arguments, because DuckDB puts an argument in place of any bare word that spells it.
CREATE OR REPLACE MACRO predict_dwell(
    route_id, direction_id, stop_id, boardings, alightings,
    load := NULL, doors := NULL, seats := NULL, vehicle_type := NULL, model_id := NULL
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
        model_id::VARCHAR AS _given_model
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
        ON CASE WHEN _given_model IS NULL THEN m.is_current ELSE m.model_id = _given_model END
    LEFT JOIN dwell_trains AS own ON own.route_id = _route
    JOIN dwell_trains AS t ON t.route_id IS NOT DISTINCT FROM own.route_id
    LEFT JOIN dwell_type_trains AS v
        ON v.vehicle_type = _given_type AND v.vehicle_type IS DISTINCT FROM t.vehicle_type
),

_equations AS (
    SELECT
        e.*,
        c._terms,
        c._intercept,
        c._tcrp,
        k._low,
        k._high,
        k._upper
    FROM dwell_equations AS e
    JOIN (
        SELECT
            x.model_id AS _model,
            x.model_group AS _group,
            max(x.estimate) FILTER (x.term = 'intercept') AS _intercept,
            list({'name': x.term, 'value': x.estimate})
                FILTER (x.role = 'equation' AND x.term <> 'intercept' AND x.estimate <> 0) AS _terms,
            map_from_entries(list((x.term, x.estimate)) FILTER (x.role = 'tcrp')) AS _tcrp
        FROM dwell_coefficients AS x
        GROUP BY ALL
    ) AS c ON c._model = e.model_id AND c._group = e.model_group
    JOIN (
        SELECT
            x.model_id AS _model,
            x.model_group AS _group,
            max(x.standard_residual) FILTER (x.probability = 0.1) AS _low,
            max(x.standard_residual) FILTER (x.probability = 0.9) AS _high,
            max(x.standard_residual) FILTER (x.probability = 0.975) AS _upper
        FROM dwell_percentiles AS x
        GROUP BY ALL
    ) AS k ON k._model = e.model_id AND k._group = e.model_group
),

_door AS (
    SELECT
        e.*,
        _on,
        _off,
        _doors,
        coalesce(_on, 0) / _doors AS _b,
        coalesce(_off, 0) / _doors AS _a,
        CASE
            WHEN _load IS NULL THEN coalesce(p.typical_standees, e.typical_standees)
            ELSE greatest(_load - coalesce(_on, 0) - _seats, 0) / _doors
        END AS _s,
        e.busiest_door_ratio AS _r,
        coalesce(p.passenger_factor, 1) AS _factor,
        coalesce(p.spread_scale, e.spread_scale) AS _scale,
        e._intercept + e.added_s - coalesce((p.passenger_factor - 1) * p.typical_passenger_s, 0)
            + coalesce(r.effect_s, 0) + coalesce(d.effect_s, 0)
            + coalesce(s.effect_s, 0) + coalesce(p.effect_s, 0) AS _fixed
    FROM _train
    LEFT JOIN dwell_group_members AS g
        ON g.model_id = _model AND (g.route_id = _route OR g.vehicle_type = _type)
    JOIN _equations AS e
        ON e.model_id = _model AND e.model_group = coalesce(g.model_group, 'all')
    LEFT JOIN dwell_effects AS r
        ON r.model_id = _model AND r.model_group = e.model_group AND r.level = 'route'
        AND r.route_id IS NOT DISTINCT FROM _route
    LEFT JOIN dwell_effects AS d
        ON d.model_id = _model AND d.model_group = e.model_group AND d.level = 'direction'
        AND d.route_id IS NOT DISTINCT FROM _route
        AND d.direction_id IS NOT DISTINCT FROM _direction
    LEFT JOIN dwell_effects AS s
        ON s.model_id = _model AND s.model_group = e.model_group AND s.level = 'stop'
        AND s.stop_id IS NOT DISTINCT FROM _stop
    LEFT JOIN dwell_effects AS p
        ON p.model_id = _model AND p.model_group = e.model_group AND p.level = 'platform'
        AND p.route_id IS NOT DISTINCT FROM _route
        AND p.direction_id IS NOT DISTINCT FROM _direction
        AND p.stop_id IS NOT DISTINCT FROM _stop
),

-- TCRP 13's flow time: each quadratic is held at its peak. least() passes over a null.
_held AS (
    SELECT
        *,
        least(_r * _b, -_tcrp['boarding_b'] / 2 / nullif(_tcrp['boarding_b2'], 0)) AS _b1,
        least(_r * _a, -_tcrp['alighting_a'] / 2 / nullif(_tcrp['alighting_a2'], 0)) AS _a1,
        least(_r * _b, _r * _a * 7 / 3, -_tcrp['mixed_b'] / 2 / nullif(_tcrp['mixed_b2'], 0)) AS _b2,
        least(_r * _a, _r * _b * 7 / 3, -_tcrp['mixed_a'] / 2 / nullif(_tcrp['mixed_a2'], 0)) AS _a2
    FROM _door
),

_flow AS (
    SELECT
        *,
        exp(least(ln(120), greatest(
            _tcrp['boarding_constant'] + _b1 * (_tcrp['boarding_b'] + _tcrp['boarding_b2'] * _b1),
            _tcrp['alighting_constant']
                + _a1 * (_tcrp['alighting_a'] + _tcrp['alighting_a2'] * _a1),
            _tcrp['mixed_constant'] + _a2 * (_tcrp['mixed_a'] + _tcrp['mixed_a2'] * _a2)
                + _b2 * (_tcrp['mixed_b'] + _tcrp['mixed_b2'] * _b2)
        ))) AS _flow_s
    FROM _held
),

_mean AS (
    SELECT
        *,
        greatest(1, _fixed + _factor * coalesce(list_sum(list_transform(
            _terms,
            lambda t: t.value * CASE t.name
                WHEN 'boardings_per_door' THEN _b
                WHEN 'alightings_per_door' THEN _a
                WHEN 'boardings_per_train' THEN _b * _doors
                WHEN 'alightings_per_train' THEN _a * _doors
                WHEN 'boardings_per_door_07' THEN _b ^ 0.7
                WHEN 'alightings_per_door_07' THEN _a ^ 0.7
                WHEN 'root_boardings_per_door' THEN sqrt(_b)
                WHEN 'root_alightings_per_door' THEN sqrt(_a)
                WHEN 'root_passengers_per_door' THEN sqrt(_b + _a)
                WHEN 'any_passenger' THEN least((_b + _a) * _doors, 1)
                WHEN 'boardings_x_alightings' THEN _b * _a
                WHEN 'passengers_x_standees' THEN (_b + _a) * _s
                WHEN 'boardings_x_standees_cubed' THEN _b * _s ^ 3
                WHEN 'weston_flow' THEN (1 + _r * _s / 35)
                    * ((_r * _b) ^ 0.7 + (_r * _a) ^ 0.7 + 0.027 * _r * _r * _b * _a)
                WHEN 'tcrp_dwell' THEN exp(
                    least(ln(600), _tcrp['dwell_constant'] + _tcrp['dwell_flow_time'] * _flow_s)
                )
                ELSE error('predict_dwell: unknown term ' || t.name)
            END
        )), 0)) AS _mean_s,
        (_on IS NOT NULL OR NOT needs_boardings)
            AND (_off IS NOT NULL OR NOT needs_alightings) AS _is_answered
    FROM _flow
)

SELECT
    if(_is_answered, _mean_s, NULL) AS dwell_s,
    if(_is_answered, greatest(1, _mean_s + _width_s * _low), NULL) AS dwell_p10_s,
    if(_is_answered, greatest(1, _mean_s + _width_s * _high), NULL) AS dwell_p90_s,
    if(_is_answered, greatest(1, _mean_s + _width_s * _upper), NULL) AS dwell_p975_s,
    if(
        _is_answered,
        coalesce(
            _b > max_boardings + 1e-9 OR _a > max_alightings + 1e-9 OR _s > max_standees + 1e-9
                OR _b + _a < min_passengers - 1e-9
                OR (form = 'tcrp13' AND _r * (_b + _a) > 30 + 1e-9),
            false
        ),
        NULL
    ) AS is_extrapolated,
    is_simulated
FROM (SELECT *, _scale * _mean_s ^ spread_power AS _width_s FROM _mean)
