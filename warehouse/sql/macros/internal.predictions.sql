-- The same sums as calibration/dwell/model.py, for every row of a table. It has _model, _route,
-- _direction, _stop, _on, _off, _load, _doors, _seats, _type and _given, the covariates as JSON.
-- _is_row says that those are a row of stop_visits, which leaves out the cells that were empty.
-- Every name added starts with _. Each row stays by itself, so DuckDB skips what is not asked for.
CREATE OR REPLACE MACRO internal.predictions(asked) AS TABLE
WITH _door AS (
    SELECT
        q.*,
        e.*,
        coalesce(_on, 0) / _doors AS _b,
        coalesce(_off, 0) / _doors AS _a,
        CASE
            WHEN _load IS NULL THEN coalesce(p.typical_standees, _typical_standees)
            ELSE greatest(_load - coalesce(_on, 0) - _seats, 0) / _doors
        END AS _s,
        _intercept + _added_s - coalesce((p.passenger_factor - 1) * p.typical_passenger_s, 0)
            + coalesce(r.effect_s, 0) + coalesce(d.effect_s, 0)
            + coalesce(s.effect_s, 0) + coalesce(p.effect_s, 0) AS _fixed_s,
        coalesce(p.passenger_factor, 1) AS _factor,
        coalesce(p.spread_scale, _spread_scale) AS _scale,
        p.model_id IS NULL AS _is_unknown_stop,
        (_on IS NOT NULL OR NOT _needs_boardings)
            AND (_off IS NOT NULL OR NOT _needs_alightings) AS _is_answered,
        u.means AS _usual
    FROM query_table(asked) AS q
    LEFT JOIN dwell_group_members AS gr ON gr.model_id = _model AND gr.route_id = _route
    LEFT JOIN dwell_group_members AS gt ON gt.model_id = _model AND gt.vehicle_type = _type
    LEFT JOIN (SELECT COLUMNS('(.+)') AS '_\1' FROM internal.equations) AS e
        ON _model_id = _model AND _model_group = coalesce(gr.model_group, gt.model_group, 'all')
    LEFT JOIN dwell_effects AS r
        ON r.model_id = _model AND r.model_group = _model_group AND r.level = 'route'
        AND r.route_id IS NOT DISTINCT FROM _route
    LEFT JOIN dwell_effects AS d
        ON d.model_id = _model AND d.model_group = _model_group AND d.level = 'direction'
        AND d.route_id IS NOT DISTINCT FROM _route
        AND d.direction_id IS NOT DISTINCT FROM _direction
    LEFT JOIN dwell_effects AS s
        ON s.model_id = _model AND s.model_group = _model_group AND s.level = 'stop'
        AND s.stop_id IS NOT DISTINCT FROM _stop
    LEFT JOIN dwell_effects AS p
        ON p.model_id = _model AND p.model_group = _model_group AND p.level = 'platform'
        AND p.route_id IS NOT DISTINCT FROM _route
        AND p.direction_id IS NOT DISTINCT FROM _direction
        AND p.stop_id IS NOT DISTINCT FROM _stop
    LEFT JOIN (
        SELECT * EXCLUDE (term, observed_mean), map(list(term), list(observed_mean)) AS means
        FROM dwell_platform_covariates
        GROUP BY ALL
    ) AS u
        ON u.model_id = _model AND u.model_group = _model_group
        AND u.route_id IS NOT DISTINCT FROM _route
        AND u.direction_id IS NOT DISTINCT FROM _direction
        AND u.stop_id IS NOT DISTINCT FROM _stop
),
-- As calibration/dwell/covariates.py: each cell as a word, as a number, and by term.
_cells AS (
    SELECT *, _covariates
        .list_transform(lambda c: struct_insert(c, word := coalesce(
            nullif(trim(_given ->> c.name), ''),
            if(c.name = 'vehicle_type', lower(_type), NULL),
            if(_is_row OR json_exists(_given, c.name), c.blank, NULL)
        )))
        .list_transform(lambda c: struct_insert(c, number := coalesce(
            try_cast(c.word AS DOUBLE),
            CASE
                WHEN c.word IN (
                    'true', 't', 'yes', 'y', 'x', '✓', 'ja', 'wahr', 'oui', 'vrai', 'si', 'sí'
                ) THEN 1
                WHEN c.word IN (
                    'false', 'f', 'no', 'n', 'nein', 'falsch', 'non', 'faux',
                    'nee', 'nej', 'nei', 'nie', 'ne', 'ei', 'não', 'falso', 'нет', 'hayır'
                ) THEN 0
            END
        )))
        .list_transform(lambda c: struct_insert(c, is_known := coalesce(
            if(c.levels IS NULL, isfinite(c.number), list_contains(c.levels, c.word)), false
        )))
        .list_transform(lambda c: {
            is_outside: c.word IS NOT NULL
                AND (NOT c.is_known OR c.number NOT BETWEEN c.lowest AND c.highest),
            events: c.terms
                .list_transform(lambda t: {
                    slope: t.slope,
                    size: if(c.is_known, 1, coalesce(c.event_size, 1)),
                    value: CASE
                        WHEN NOT c.is_known THEN coalesce(_usual[t.term], t.mean)
                        WHEN t.level IS NULL THEN c.number
                        ELSE (t.level = c.word)::DOUBLE
                    END
                })
                .list_transform(lambda t: {
                    added_s: t.slope * t.value,
                    jump: t.slope * t.size,
                    part: if(
                        c.levels IS NULL AND c.event_size IS NULL,
                        0, least(greatest(t.value / t.size, 0), 1)
                    ),
                    variance: if(c.is_known, 0, (t.slope * c.sd) ^ 2)
                })
        }) AS _cells
    FROM _door
),
_parts AS (
    SELECT
        *,
        coalesce(list_sum([t.added_s FOR t IN flatten([c.events FOR c IN _cells])]), 0) AS _covariate_s,
        coalesce(list_sum([
            greatest(
                list_sum([t.jump ^ 2 * t.part FOR t IN c.events])
                    - list_sum([t.jump * t.part FOR t IN c.events]) ^ 2,
                0
            ) + list_sum([t.variance FOR t IN c.events])
            FOR c IN _cells
        ]), 0) AS _variance,
        coalesce(
            list_max([
                {size: t.jump ^ 2 * t.part * (1 - t.part), jump: t.jump, part: t.part}
                FOR t IN flatten([c.events FOR c IN _cells])
            ]),
            {size: 0, jump: 0, part: 0}
        ) AS _widest,
        -- Beyond the fitted flows the equation is also asked at their edge, to add the floor from there.
        list_max(
            range(if(_floor_s > 0 AND (_b > _max_boardings OR _a > _max_alightings), 4, 1))
                .list_transform(lambda edge: {
                    b: if(edge & 1 > 0, least(_b, nullif(_max_boardings, 0)), _b),
                    a: if(edge & 2 > 0, least(_a, nullif(_max_alightings, 0)), _a)
                })
                .list_transform(lambda x: coalesce(_floor_s, 0) * (_b - x.b + _a - x.a) + _factor
                    * internal.passenger_s(_terms, _tcrp, _busiest_door_ratio, _doors, x.b, x.a, _s))
        ) AS _passenger_s
    FROM _cells
),
-- As calibration/dwell/model.py: the dwells without the jump, and those with it.
_mean AS (
    SELECT
        *,
        _widest.jump AS _jump_s,
        _widest.part AS _jump_share,
        greatest(1, _fixed_s + _covariate_s + _passenger_s) AS _mean_s,
        _mean_s - _jump_share * _jump_s AS _mean0,
        _mean0 + _jump_s AS _mean1,
        greatest(_variance - _widest.size, 0) / greatest(_z_sd ^ 2, 1e-12) AS _rest,
        sqrt((_scale * greatest(_mean0, 1) ^ _spread_power) ^ 2 + _rest) AS _width0,
        sqrt((_scale * greatest(_mean1, 1) ^ _spread_power) ^ 2 + _rest) AS _width1,
        coalesce(_spread_doubt * greatest(_passenger_s - _usual_passenger_s, 0), 0) AS _doubt_s
    FROM _parts
),
-- Each percentile of the mix lies between those of its two parts, and is found by halving.
_mixed AS (
    SELECT
        *,
        list_transform(
            [
                {'p': 0.1, 'z': _z10, 'score': -1.2815515655446004},
                {'p': 0.9, 'z': _z90, 'score': 1.2815515655446004},
                {'p': 0.975, 'z': _z975, 'score': 1.959963984540054}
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
    *,
    if(_is_answered, _mean_s, NULL) AS _dwell_s,
    coalesce(
        _b > _max_boardings + 1e-9 OR _a > _max_alightings + 1e-9
            OR _s > _max_standees + 1e-9 OR _b + _a < _min_passengers - 1e-9
            OR (_form = 'tcrp13' AND _busiest_door_ratio * (_b + _a) > 30 + 1e-9)
            OR list_bool_or([c.is_outside FOR c IN _cells]),
        false
    ) AS _is_extrapolated
FROM _mixed
