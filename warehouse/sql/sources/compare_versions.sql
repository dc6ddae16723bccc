-- Two files side by side, by service day and route.
WITH every AS NOT MATERIALIZED (
    -- `train` and `part` say what a row is about, whatever its date and clock.
    SELECT
        file_id, line, service_date, route_id, coalesce(stop_id, stop_name) AS stop,
        epoch(coalesce(arrival_at, door_open_at, door_close_at, departure_at)) AS at_s,
        hash('counts', direction_id, trip_id, vehicle_id, if(coalesce(trip_id, vehicle_id) IS NULL, stop, NULL))
            AS train,
        hash(stop, door_id, passenger_type) AS part,
        if(trip_id IS NULL, coalesce(at_s // 60, line), NULL) AS moment,
        boardings AS people, alightings AS others,
        coalesce(dwell_s, door_open_s, epoch(departure_at) - at_s) AS stay_s,
        coalesce(coalesce(dwell_s, door_open_s) IS NOT NULL OR at_s % 60 <> 0 OR stay_s % 60 <> 0, false)
            AS is_timed,
        coalesce(boardings, alightings) IS NOT NULL AS is_counted
    FROM internal.count_rows
    UNION ALL
    SELECT
        file_id, line, service_date, route_id, stop_id, epoch(event_at) AS at_s,
        hash('events', trip_id, vehicle_id), hash(stop_id, door_id, event),
        if(trip_id IS NULL, at_s // 60, NULL), count, NULL, NULL,
        at_s % 60 <> 0, event IN ('board', 'alight')
    FROM internal.event_rows
    UNION ALL
    SELECT
        file_id, line, service_date, route_id, coalesce(stop_id, stop_name) AS stop,
        epoch(service_date) + period_start_s,
        hash('demand', forecast_year, direction_id, stop, day_type, gate_id, passenger_type), 0,
        hash(period, period_start_s)::DOUBLE, boardings_per_h, alightings_per_h, NULL,
        false, coalesce(boardings_per_h, alightings_per_h) IS NOT NULL
    FROM internal.demand_rows
    UNION ALL BY NAME
    SELECT file_id, line, service_date, route_id, hash('trips', trip_id) AS train
    FROM internal.trip_rows
    UNION ALL BY NAME
    SELECT file_id, line, hash('fleet', device_id, vehicle_id) AS train
    FROM internal.fleet_rows
), both_files AS MATERIALIZED (
    SELECT
        file_id = $old AS is_old, service_date, route_id, stop, is_timed, is_counted,
        hash(service_date, route_id, train, part, moment) AS call,
        coalesce(at_s, epoch(service_date) + 43200) AS seen_s,
        coalesce(is_timed OR people > 0 OR others > 0, false) AS is_telling,
        hash(train, part, people, others, at_s - lag(at_s) OVER journey) AS figures,
        -- What stays the same when a date is corrected, and when a clock or a route is.
        if(is_timed, hash(figures, at_s % 86400), NULL) AS on_any_day,
        hash(
            figures, stay_s, row_number() OVER journey,
            dense_rank() OVER (PARTITION BY file_id ORDER BY service_date)
        ) AS on_any_clock
    FROM every
    WHERE file_id IN ($old, $new)
    WINDOW journey AS (PARTITION BY file_id, service_date, train ORDER BY at_s, part, line)
), new AS (
    FROM both_files WHERE NOT is_old
), elsewhere AS (
    SELECT
        hash(service_date, route_id, train, part, moment) AS call, true AS is_elsewhere,
        bool_or(is_timed) AS is_timed_elsewhere, bool_or(is_counted) AS is_counted_elsewhere
    FROM every
    WHERE file_id NOT IN ($old, $new)
        AND service_date IN (SELECT DISTINCT service_date FROM both_files WHERE is_old)
    GROUP BY ALL
), judged AS (
    SELECT
        *,
        is_old AND call IN (SELECT call FROM new) AS is_shared,
        is_old AND is_telling AND (
            on_any_day IN (SELECT on_any_day FROM new) OR on_any_clock IN (SELECT on_any_clock FROM new)
        ) AS is_alike,
        is_old AND is_elsewhere AND call NOT IN (SELECT call FROM new) AS is_moved,
        is_old AND seen_s NOT BETWEEN (SELECT min(seen_s) FROM new) AND (SELECT max(seen_s) FROM new)
            AS is_left,
        is_old AND hash(stop) NOT IN (SELECT hash(stop) FROM new) AS is_at_other_stop
    FROM both_files LEFT JOIN elsewhere USING (call)
)
SELECT
    service_date, route_id,
    count(*) FILTER (is_old) AS old_rows,
    count(*) FILTER (is_old AND is_timed) AS old_timed,
    count(*) FILTER (is_old AND is_counted) AS old_counted,
    min(seen_s) FILTER (is_old) AS old_first_s,
    max(seen_s) FILTER (is_old) AS old_last_s,
    count(*) FILTER (NOT is_old) AS new_rows,
    count(*) FILTER (NOT is_old AND is_timed) AS new_timed,
    count(*) FILTER (NOT is_old AND is_counted) AS new_counted,
    min(seen_s) FILTER (NOT is_old) AS new_first_s,
    max(seen_s) FILTER (NOT is_old) AS new_last_s,
    -- Of the old rows: those that only a third file has,
    count(*) FILTER (is_moved) AS elsewhere_rows,
    count(*) FILTER (is_moved AND is_timed_elsewhere) AS elsewhere_timed,
    count(*) FILTER (is_moved AND is_counted_elsewhere) AS elsewhere_counted,
    -- those that the new file speaks of, and those that it has under any date and clock,
    count(*) FILTER (is_shared) AS shared,
    count(*) FILTER (is_alike) AS alike,
    -- and those before its first row or after its last, or at stops that it lacks.
    count(*) FILTER (is_left) AS "left",
    count(*) FILTER (is_left AND is_telling) AS left_telling,
    count(*) FILTER (is_left AND is_alike) AS left_alike,
    count(*) FILTER (is_left OR is_at_other_stop) AS uncovered
FROM judged
GROUP BY service_date, route_id
ORDER BY service_date, route_id
