-- The same sums as calibration/dwell/model.py. Every column is qualified or named unlike the
-- arguments, because DuckDB puts an argument in place of any bare word that spells it.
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
        -- Text is a row of stop_visits, which leaves out the cells that were empty.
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
        c._tcrp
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
),

_spreads AS (
    SELECT
        x.model_id AS _model,
        x.model_group AS _group,
        max(x.standard_residual) FILTER (x.probability = 0.1) AS _low,
        max(x.standard_residual) FILTER (x.probability = 0.9) AS _high,
        max(x.standard_residual) FILTER (x.probability = 0.975) AS _upper,
        list({'z': x.standard_residual, 'dz': x._dz, 'dp': x._dp}) FILTER (x._dp > 0) AS _knots,
        sqrt(sum(x._dp * (x.standard_residual * (x.standard_residual + x._dz) + x._dz ^ 2 / 3)))
            AS _sd
    FROM (
        SELECT
            y.*,
            lead(y.standard_residual) OVER curve - y.standard_residual AS _dz,
            lead(y.probability) OVER curve - y.probability AS _dp
        FROM dwell_percentiles AS y
        WINDOW curve AS (PARTITION BY y.model_id, y.model_group ORDER BY y.probability)
    ) AS x
    GROUP BY ALL
),

-- As calibration/dwell/covariates.py.
_cells AS (
    SELECT
        c.*,
        coalesce(u.observed_mean, c.observed_mean) AS _usual,
        coalesce(
            nullif(trim(_given ->> c.covariate), ''),
            if(c.covariate = 'vehicle_type', lower(_type), NULL),
            if(_is_row OR json_exists(_given, c.covariate), c.blank, NULL)
        ) AS _word,
        coalesce(
            try_cast(_word AS DOUBLE),
            CASE
                WHEN _word IN ('true', 't', 'yes', 'y', 'x', '✓', 'ja', 'wahr', 'oui', 'vrai', 'si', 'sí') THEN 1
                WHEN _word IN (
                    'false', 'f', 'no', 'n', 'nein', 'falsch', 'non', 'faux',
                    'nee', 'nej', 'nei', 'nie', 'ne', 'ei', 'não', 'falso', 'нет', 'hayır'
                ) THEN 0
            END
        ) AS _number
    FROM _train
    LEFT JOIN dwell_group_members AS g
        ON g.model_id = _model AND (g.route_id = _route OR g.vehicle_type = _type)
    JOIN dwell_covariates AS c
        ON c.model_id = _model AND c.model_group = coalesce(g.model_group, 'all') AND c.is_kept
    LEFT JOIN dwell_platform_covariates AS u
        ON u.model_id = _model AND u.model_group = c.model_group AND u.term = c.term
        AND u.route_id IS NOT DISTINCT FROM _route
        AND u.direction_id IS NOT DISTINCT FROM _direction
        AND u.stop_id IS NOT DISTINCT FROM _stop
),

_events AS (
    SELECT
        *,
        coalesce(
            if(level IS NULL, isfinite(_number), bool_or(level = _word) OVER (PARTITION BY covariate)),
            false
        ) AS _is_known,
        if(_is_known, if(level IS NULL, _number, (level = _word)::DOUBLE), _usual) AS _value,
        if(_is_known, 1, coalesce(event_size, 1)) AS _size,
        coalesce(estimate, 0) * _size AS _jump,
        if(level IS NULL AND event_size IS NULL, 0, least(greatest(_value / _size, 0), 1)) AS _share
    FROM _cells
),

_added AS (
    SELECT
        coalesce(sum(_own_s), 0) AS _added_s,
        coalesce(sum(_own_variance), 0) AS _variance,
        coalesce(max(_widest).jump, 0) AS _jump_s,
        coalesce(max(_widest).part, 0) AS _jump_share,
        coalesce(bool_or(_is_outside), false) AS _is_unlike
    FROM (
        SELECT
            sum(estimate * _value) AS _own_s,
            greatest(sum(_jump ^ 2 * _share) - sum(_jump * _share) ^ 2, 0)
                + sum(if(_is_known, 0, (coalesce(estimate, 0) * sd) ^ 2)) AS _own_variance,
            max({'size': _jump ^ 2 * _share * (1 - _share), 'jump': _jump, 'part': _share}) AS _widest,
            bool_or(
                _word IS NOT NULL AND (NOT _is_known OR _number NOT BETWEEN lowest AND highest)
            ) AS _is_outside
        FROM _events
        GROUP BY covariate
    )
),

_door AS (
    SELECT
        e.*,
        _on,
        _off,
        _doors,
        coalesce(_on, 0) / _doors AS _all_b,
        coalesce(_off, 0) / _doors AS _all_a,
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

-- Beyond the fitted flows the equation is also asked at their edge, to add the floor from there.
_edges AS (
    SELECT
        *,
        if(_edge & 1 > 0, least(_all_b, nullif(max_boardings, 0)), _all_b) AS _b,
        if(_edge & 2 > 0, least(_all_a, nullif(max_alightings, 0)), _all_a) AS _a
    FROM (
        SELECT *, unnest(range(if(floor_s > 0 AND (_all_b > max_boardings OR _all_a > max_alightings), 4, 1))) AS _edge
        FROM _door
    )
),

-- TCRP 13's flow time: each quadratic is held at its peak. least() passes over a null.
_held AS (
    SELECT
        *,
        least(_r * _b, -_tcrp['boarding_b'] / 2 / nullif(_tcrp['boarding_b2'], 0)) AS _b1,
        least(_r * _a, -_tcrp['alighting_a'] / 2 / nullif(_tcrp['alighting_a2'], 0)) AS _a1,
        least(_r * _b, _r * _a * 7 / 3, -_tcrp['mixed_b'] / 2 / nullif(_tcrp['mixed_b2'], 0)) AS _b2,
        least(_r * _a, _r * _b * 7 / 3, -_tcrp['mixed_a'] / 2 / nullif(_tcrp['mixed_a2'], 0)) AS _a2
    FROM _edges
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

_passengers AS (
    SELECT
        *,
        coalesce(floor_s, 0) * (_all_b - _b + _all_a - _a) + _factor * coalesce(list_sum(list_transform(
            _terms,
            lambda t: t.value * CASE t.name
                WHEN 'boardings_per_door' THEN _b
                WHEN 'alightings_per_door' THEN _a
                WHEN 'boardings_per_train' THEN _b * _doors
                WHEN 'alightings_per_train' THEN _a * _doors
                WHEN 'boardings_per_door_07' THEN _b ^ 0.7
                WHEN 'alightings_per_door_07' THEN _a ^ 0.7
                WHEN 'later_boardings_07' THEN (1 - 1 / greatest((_b + _a) * _doors, 1)) * _b ^ 0.7
                WHEN 'later_alightings_07' THEN (1 - 1 / greatest((_b + _a) * _doors, 1)) * _a ^ 0.7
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
        )), 0) AS _passenger_s
    FROM _flow
),

-- As calibration/dwell/scatter.py: the dwells without the jump, and those with it.
_mean AS (
    SELECT
        *,
        greatest(1, _fixed + _added_s + _passenger_s) AS _mean_s,
        _mean_s - _jump_share * _jump_s AS _mean0,
        _mean0 + _jump_s AS _mean1,
        greatest(_variance - _jump_s ^ 2 * _jump_share * (1 - _jump_share), 0)
            / greatest(_sd ^ 2, 1e-12) AS _rest,
        sqrt((_scale * greatest(_mean0, 1) ^ spread_power) ^ 2 + _rest) AS _width0,
        sqrt((_scale * greatest(_mean1, 1) ^ spread_power) ^ 2 + _rest) AS _width1,
        coalesce(spread_doubt * greatest(_passenger_s - usual_passenger_s, 0), 0) AS _doubt_s,
        (_on IS NOT NULL OR NOT needs_boardings)
            AND (_off IS NOT NULL OR NOT needs_alightings) AS _is_answered
    FROM (
        SELECT * EXCLUDE (_terms, _tcrp) FROM _passengers
        QUALIFY row_number() OVER (ORDER BY _passenger_s DESC) = 1
    ) AS e
    CROSS JOIN _added
    JOIN _spreads AS k ON k._model = e.model_id AND k._group = e.model_group
),

-- Each percentile of the mix lies between those of its two parts, and is found by halving.
_mixed AS (
    SELECT
        *,
        list_transform(
            [
                {'p': 0.1, 'z': _low, 'score': -1.2815515655446004},
                {'p': 0.9, 'z': _high, 'score': 1.2815515655446004},
                {'p': 0.975, 'z': _upper, 'score': 1.959963984540054}
            ],
            lambda q: {
                'score': q.score::DOUBLE,
                'gap': -_mean_s + if(
                    _jump_share * (1 - _jump_share) * _jump_s = 0,
                    if(_jump_share = 1, _mean1 + _width1 * q.z, _mean0 + _width0 * q.z),
                    list_reduce(
                        range(2, 26)::DOUBLE[],
                        lambda x, i: x + abs(_jump_s + (_width1 - _width0) * q.z) / 2 ^ i * if(
                            list_sum(list_transform(_knots, lambda n: n.dp * (
                                (1 - _jump_share) * least(greatest(
                                    ((x - _mean0) / greatest(_width0, 1e-9) - n.z) / greatest(n.dz, 1e-12), 0
                                ), 1) + _jump_share * least(greatest(
                                    ((x - _mean1) / greatest(_width1, 1e-9) - n.z) / greatest(n.dz, 1e-12), 0
                                ), 1)
                            ))) < q.p, 1, -1
                        ),
                        (_mean0 + _mean1 + (_width0 + _width1) * q.z) / 2
                    )
                )
            }
        ) AS _gaps,
        list_transform(_gaps, lambda q: greatest(1, _mean_s + if(
            q.gap * q.score > 0, sign(q.score) * sqrt(q.gap ^ 2 + (q.score * _doubt_s) ^ 2), q.gap
        ))) AS _percentiles
    FROM _mean
)

SELECT
    if(_is_answered, _mean_s, NULL) AS dwell_s,
    if(_is_answered, _percentiles[1], NULL) AS dwell_p10_s,
    if(_is_answered, _percentiles[2], NULL) AS dwell_p90_s,
    if(_is_answered, _percentiles[3], NULL) AS dwell_p975_s,
    if(
        _is_answered,
        coalesce(
            _all_b > max_boardings + 1e-9 OR _all_a > max_alightings + 1e-9
                OR _s > max_standees + 1e-9 OR _all_b + _all_a < min_passengers - 1e-9
                OR (form = 'tcrp13' AND _r * (_all_b + _all_a) > 30 + 1e-9) OR _is_unlike,
            false
        ),
        NULL
    ) AS is_extrapolated,
    is_simulated
FROM _mixed
