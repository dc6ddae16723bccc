-- The trains that were followed along their line on some days. A survey at a stop has none.
CREATE OR REPLACE TEMP TABLE new_runs AS
SELECT
    service_date, route_id, is_simulated, direction_id,
    min(service_time_s) AS start_s, count(*) AS n_stops, bool_or(is_sample) AS is_sample,
    list(stop_id) AS stops, avg(train_capacity) AS places,
    avg(load) AS load, avg(boardings) AS boardings,
    avg(least(coalesce(dwell_s, door_open_s), 120)) FILTER (
        excluded_reason IS NULL
        AND coalesce(dwell_s, door_open_s) IS NOT NULL
    ) AS dwell_s,
    (
        epoch(max(coalesce(arrival_at, door_open_at, departure_at, door_close_at)))
        - epoch(min(coalesce(departure_at, door_close_at, arrival_at, door_open_at)))
        - coalesce(sum(coalesce(visits.dwell_s, door_open_s)) FILTER (
            excluded_reason IS DISTINCT FROM 'terminal'
        ), 0)
    ) / (count(*) - 1) AS running_s
FROM stop_visits AS visits
WHERE service_date BETWEEN $first AND $last AND service_date IN (SELECT unnest($days::DATE[]))
    AND run_number IS NOT NULL AND is_in_service AND stop_id IS NOT NULL
GROUP BY service_date, route_id, is_simulated, direction_id, run_number
HAVING count(*) >= 3 AND bool_or(excluded_reason = 'terminal')
