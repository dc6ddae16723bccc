-- Two files side by side, by service day and route.
WITH every AS NOT MATERIALIZED (
    -- `call` says what a row is about, and `figures` what it says, whatever its date and clock.
    SELECT
        file_id, line, service_date, route_id,
        epoch(coalesce(arrival_at, door_open_at, door_close_at, departure_at)) AS at_s,
        hash(
            'counts', direction_id, trip_id, coalesce(stop_id, stop_name), vehicle_id, door_id,
            passenger_type, if(trip_id IS NULL, coalesce(at_s // 60, line), NULL)
        ) AS call,
        hash(boardings, alightings, dwell_s, epoch(departure_at) - at_s) AS figures,
        coalesce(dwell_s, door_open_s) IS NOT NULL
            OR at_s % 60 <> 0 OR epoch(departure_at) % 60 <> 0 AS is_timed,
        coalesce(boardings, alightings) IS NOT NULL AS is_counted
    FROM internal.count_rows
    UNION ALL
    SELECT
        file_id, line, service_date, route_id, epoch(event_at) AS at_s,
        hash('events', trip_id, stop_id, vehicle_id, door_id, event, if(trip_id IS NULL, at_s // 60, NULL)),
        hash(event, count), at_s % 60 <> 0, event IN ('board', 'alight')
    FROM internal.event_rows
    UNION ALL
    SELECT
        file_id, line, service_date, route_id, epoch(service_date) + period_start_s,
        hash(
            'demand', forecast_year, direction_id, coalesce(stop_id, stop_name), period,
            period_start_s, day_type, gate_id, passenger_type
        ),
        hash(boardings_per_h, alightings_per_h), false,
        coalesce(boardings_per_h, alightings_per_h) IS NOT NULL
    FROM internal.demand_rows
    UNION ALL
    SELECT file_id, line, service_date, route_id, NULL, hash('trips', trip_id), hash(trip_id, vehicle_id), false, false
    FROM internal.trip_rows
    UNION ALL
    SELECT file_id, line, NULL, NULL, NULL, hash('fleet', device_id, vehicle_id), 0, false, false
    FROM internal.fleet_rows
), both_files AS MATERIALIZED (
    SELECT
        file_id = $old AS is_old, service_date, route_id, is_timed, is_counted,
        hash(service_date, route_id, call) AS call,
        coalesce(at_s, epoch(service_date) + 43200) AS at_s,
        hash(figures, lag(figures) OVER file, at_s - lag(at_s) OVER file) AS content
    FROM every
    WHERE file_id IN ($old, $new)
    WINDOW file AS (PARTITION BY file_id ORDER BY line, call)
), new AS (
    FROM both_files WHERE NOT is_old
), elsewhere AS (
    SELECT
        hash(service_date, route_id, call) AS call, true AS is_elsewhere,
        bool_or(is_timed) AS is_timed_elsewhere, bool_or(is_counted) AS is_counted_elsewhere
    FROM every
    WHERE file_id NOT IN ($old, $new)
        AND service_date IN (SELECT DISTINCT service_date FROM both_files WHERE is_old)
    GROUP BY ALL
), judged AS (
    SELECT
        *,
        is_old AND call IN (SELECT call FROM new) AS is_shared,
        is_old AND content IN (SELECT content FROM new) AS is_alike,
        is_old AND is_elsewhere AND call NOT IN (SELECT call FROM new) AS is_moved,
        is_old AND at_s NOT BETWEEN (SELECT min(at_s) FROM new) AND (SELECT max(at_s) FROM new)
            AS is_left
    FROM both_files LEFT JOIN elsewhere USING (call)
)
SELECT
    service_date, route_id,
    count(*) FILTER (is_old) AS old_rows,
    count(*) FILTER (is_old AND is_timed) AS old_timed,
    count(*) FILTER (is_old AND is_counted) AS old_counted,
    min(at_s) FILTER (is_old) AS old_first_s,
    max(at_s) FILTER (is_old) AS old_last_s,
    count(*) FILTER (NOT is_old) AS new_rows,
    count(*) FILTER (NOT is_old AND is_timed) AS new_timed,
    count(*) FILTER (NOT is_old AND is_counted) AS new_counted,
    min(at_s) FILTER (NOT is_old) AS new_first_s,
    max(at_s) FILTER (NOT is_old) AS new_last_s,
    -- Of the old rows: those that only a third file has,
    count(*) FILTER (is_moved) AS elsewhere_rows,
    count(*) FILTER (is_moved AND is_timed_elsewhere) AS elsewhere_timed,
    count(*) FILTER (is_moved AND is_counted_elsewhere) AS elsewhere_counted,
    -- those that the new file speaks of, and those that it has under any date and clock,
    count(*) FILTER (is_shared) AS shared,
    count(*) FILTER (is_alike) AS alike,
    -- and those before its first row or after its last.
    count(*) FILTER (is_left) AS "left",
    count(*) FILTER (is_left AND is_alike) AS left_alike
FROM judged
GROUP BY service_date, route_id
ORDER BY service_date, route_id
