-- Mean hourly rates per stop and span of the day, over the latest counted days.
WITH names AS (
    SELECT unnest(
        $names::STRUCT(written VARCHAR[], route VARCHAR, direction VARCHAR, stop VARCHAR)[],
        max_depth := 2
    )
), spells AS (
    SELECT route_id, is_simulated,
        coalesce(max(demand_first_date), max(first_date)) AS first_date,
        coalesce(max(demand_last_date), max(last_date)) AS last_date
    FROM service_regimes
    WHERE source = 'demand'
    GROUP BY ALL
), wanted AS (
    SELECT demand.* REPLACE (route AS route_id, direction AS direction_id), stop,
        coalesce(regexp_matches(
            day_type,
            '(?i)^(av\w* |typical )?(sa[tmb]|sun|sonn|dim|dom|week.?end|wkend|all\b)'
        ), false) AS is_weekend,
        coalesce(regexp_matches(
            day_type, '(?i)holiday|vacation|feier|ferien|festiv|f[eé]ri[eé]|vacances|strike'
        ) AND NOT regexp_matches(day_type, '(?i)\b(non?|not|excl\w*|except|kein\w*)\b'), false)
        OR coalesce(
            demand.service_date IN (SELECT service_date FROM day_verdicts WHERE day_type = 'holiday'),
            false
        ) AS is_holiday
    FROM internal.demand_rows AS demand
    JOIN names ON written = [route_id, direction_id, stop_id, stop_name]
    JOIN source_files AS files USING (file_id)
    ANTI JOIN (FROM day_verdicts WHERE source = 'demand' AND NOT is_used) AS aside
        ON demand.service_date = aside.service_date AND demand.forecast_year IS NULL
        AND demand.route_id IS NOT DISTINCT FROM aside.route_id
        AND coalesce(files.is_simulated, false) = aside.is_simulated
    -- Dated counts are those of the route's busiest spell, or else of its latest.
    ANTI JOIN spells
        ON demand.forecast_year IS NULL AND demand.route_id IS NOT DISTINCT FROM spells.route_id
        AND coalesce(files.is_simulated, false) = spells.is_simulated
        AND demand.service_date NOT BETWEEN spells.first_date AND spells.last_date
    WHERE $day_type IS NULL OR $day_type = CASE
        WHEN is_holiday THEN 'holiday'
        WHEN demand.service_date IS NOT NULL AND demand.forecast_year IS NULL THEN (
            SELECT min(own.day_type) FROM day_verdicts AS own
            WHERE own.service_date = demand.service_date
        )
        WHEN NOT is_weekend THEN 'working'
        WHEN regexp_matches(day_type, '(?i)\b(sa[tmb])') THEN 'saturday'
        WHEN regexp_matches(day_type, '(?i)\b(sun|sonn|dim|dom)') THEN 'sunday'
    END
), days AS (
    SELECT DISTINCT service_date, is_simulated, route_id
    FROM wanted JOIN source_files USING (file_id)
    WHERE status = 'loaded' AND service_date IS NOT NULL AND forecast_year IS NULL
    QUALIFY dense_rank() OVER (
        PARTITION BY is_simulated, route_id ORDER BY is_holiday, service_date DESC
    ) <= $days
), loaded AS (
    SELECT
        demand.*, files.path, files.arrival_rank,
        coalesce(files.is_simulated, false) AS is_simulated,
        coalesce(period_start_s || '-' || period_end_s, period) AS span
    FROM wanted AS demand JOIN source_files AS files USING (file_id)
    WHERE files.status = 'loaded' AND (
        demand.service_date IS NULL OR demand.forecast_year IS NOT NULL
        OR demand.service_date >= (SELECT min(service_date) FROM days)
    )
), recent AS (
    FROM loaded
    WHERE service_date IS NULL OR forecast_year IS NOT NULL OR EXISTS (
        FROM days
        WHERE days.service_date = loaded.service_date
            AND coalesce(days.is_simulated, false) = loaded.is_simulated
            AND days.route_id IS NOT DISTINCT FROM loaded.route_id
    )
), levels AS (
    -- Each date against the others at the same stops and times, with most weight on the peak.
    SELECT *, sum(people * usual) OVER day / nullif(sum(usual ** 2) OVER day, 0) AS level
    FROM (
        SELECT *, coalesce(boardings_per_h, 0) + coalesce(alightings_per_h, 0) AS people,
            avg(people) OVER (
                PARTITION BY is_simulated, forecast_year, route_id, direction_id, stop, span,
                    gate_id, passenger_type
            ) AS usual
        FROM recent
    )
    WINDOW day AS (PARTITION BY is_simulated, forecast_year, route_id, service_date)
), busy AS (
    -- The upper quartile, as long as three days reach it.
    SELECT is_simulated, forecast_year, route_id,
        least(quantile_disc(level, 0.75), coalesce(max(level, 3)[3], 0)) AS busy_level
    FROM (
        SELECT is_simulated, forecast_year, route_id, min(level) AS level FROM levels
        WHERE service_date IS NOT NULL AND NOT is_holiday
        GROUP BY is_simulated, forecast_year, route_id, service_date
    )
    GROUP BY ALL
), weekdays AS (
    -- Days off would water the peak down, so they count only where there is nothing else.
    -- A quiet day is one, whatever its name: weekends differ, and holidays are seldom marked.
    SELECT levels.*, if(
        service_date IS NULL,
        NULL,
        4 * is_holiday::INTEGER + 2 * coalesce(level < $quiet_share * busy_level, false)::INTEGER
            + (isodow(service_date) > 5)::INTEGER
    ) AS offness
    FROM levels LEFT JOIN busy
        ON (busy.is_simulated, busy.forecast_year, busy.route_id)
            IS NOT DISTINCT FROM (levels.is_simulated, levels.forecast_year, levels.route_id)
    QUALIFY coalesce(offness = min(offness) OVER (
        PARTITION BY levels.is_simulated, levels.forecast_year, levels.route_id, direction_id, stop
    ), true)
), day_types AS (
    -- Kinds of day never add up. The working day with the busiest period stands for them.
    SELECT is_simulated, forecast_year, service_date, route_id, day_type
    FROM weekdays
    WHERE day_type IS NOT NULL
    GROUP BY is_simulated, forecast_year, service_date, route_id, day_type, span
    QUALIFY row_number() OVER (
        PARTITION BY is_simulated, forecast_year, service_date, route_id
        ORDER BY bool_or(is_weekend OR is_holiday),
            sum(coalesce(boardings_per_h, alightings_per_h)) DESC, day_type
    ) = 1
), of_one_day AS (
    FROM weekdays AS own
    WHERE day_type IS NULL OR EXISTS (
        FROM day_types AS chosen
        WHERE (chosen.is_simulated, chosen.forecast_year, chosen.route_id, chosen.day_type)
            IS NOT DISTINCT FROM (own.is_simulated, own.forecast_year, own.route_id, own.day_type)
            AND chosen.service_date IS NOT DISTINCT FROM own.service_date
    )
), newest AS (
    SELECT *, (
        is_simulated, forecast_year, service_date, route_id, direction_id, stop, span
    ) AS cell
    FROM of_one_day
    QUALIFY arrival_rank = max(arrival_rank) OVER (PARTITION BY cell, gate_id, passenger_type)
), by_gate AS (
    -- Of a total and its parts, the later file counts, and within a file the total.
    FROM newest
    QUALIFY (passenger_type IS NULL) = arg_max(
        passenger_type IS NULL, (arrival_rank, passenger_type IS NULL)
    ) OVER (PARTITION BY cell, gate_id)
), latest AS (
    FROM by_gate
    QUALIFY (gate_id IS NULL)
        = arg_max(gate_id IS NULL, (arrival_rank, gate_id IS NULL)) OVER (PARTITION BY cell)
), counted AS (
    -- A quarter hour with no row on a counted day had no passengers.
    SELECT *, count(DISTINCT coalesce(service_date, DATE '0001-01-01')) OVER (
        PARTITION BY is_simulated, forecast_year, route_id, direction_id, stop,
            coalesce((period_start_s // 3600)::VARCHAR, period)
    ) AS n_days
    FROM latest
), means AS (
    SELECT
        arg_max(path, arrival_rank) AS path, forecast_year, period, route_id, direction_id, stop,
        round(sum(boardings_per_h / n_days), 6) AS boardings_per_h,
        round(sum(alightings_per_h / n_days), 6) AS alightings_per_h,
        is_simulated, min(stop_sequence) AS stop_sequence, period_start_s, period_end_s,
        min(line) AS line
    FROM counted
    GROUP BY
        is_simulated, forecast_year, period, route_id, direction_id, stop, period_start_s,
        period_end_s
)
-- A row for all routes, both directions or a longer span gives way to the rows for its parts.
SELECT * EXCLUDE (line)
FROM means AS whole
WHERE NOT EXISTS (
    FROM means AS part
    WHERE (part.is_simulated, part.forecast_year, part.stop)
            IS NOT DISTINCT FROM (whole.is_simulated, whole.forecast_year, whole.stop)
        AND coalesce(
            part.period_start_s >= whole.period_start_s AND part.period_end_s <= whole.period_end_s,
            part.period IS NOT DISTINCT FROM whole.period
        )
        AND (
            part.route_id IS NOT DISTINCT FROM whole.route_id
            OR whole.route_id IS NULL AND part.path = whole.path
        )
        AND (whole.direction_id IS NULL OR part.direction_id = whole.direction_id)
        AND (part.route_id, part.direction_id, part.period_start_s, part.period_end_s)
            IS DISTINCT FROM
            (whole.route_id, whole.direction_id, whole.period_start_s, whole.period_end_s)
)
ORDER BY
    line, is_simulated, forecast_year, period, route_id, direction_id, stop, period_start_s,
    period_end_s
