WITH calls AS (
    SELECT
        *,
        coalesce(arrival_at, door_open_at, door_close_at, departure_at) AS came_at,
        coalesce(departure_at, door_close_at, door_open_at, arrival_at) AS left_at
    FROM internal.dated_visits
    WHERE run_number IS NOT NULL AND is_in_service
), runs AS (
    -- Within a run, visit_number follows the stops.
    SELECT
        service_date, route_id, direction_id, arg_min(trip_id, visit_number) AS trip_id, run_number,
        arg_min(vehicle_id, visit_number) AS vehicle_id,
        arg_min(period, visit_number) AS period, min(day_type) AS day_type,
        arg_min(stop_id, visit_number) AS first_stop_id,
        arg_max(stop_id, visit_number) AS last_stop_id,
        count(*) AS n_stops,
        arg_min(left_at, visit_number) AS departure_at,
        arg_max(came_at, visit_number) AS arrival_at,
        max(visit_number) FILTER (came_at IS NOT NULL)
            - min(visit_number) FILTER (came_at IS NOT NULL) AS n_steps,
        sum(boardings) AS boardings, max(load) AS peak_load,
        bool_or(coalesce(excluded_reason, '') IN ('impossible_times', 'counter_glitch')) AS has_fault,
        bool_or(is_sample) AS is_sample, is_simulated, bool_and(is_used) AS is_used
    FROM calls
    GROUP BY service_date, route_id, direction_id, run_number, is_simulated
), timed AS (
    SELECT *, if(n_steps > 0, epoch(arrival_at) - epoch(departure_at), NULL) AS journey_s FROM runs
), usual AS (
    SELECT
        *,
        if(
            count(journey_s) OVER ends >= 3,
            median(journey_s) OVER ends,
            n_steps * median(journey_s / nullif(n_steps, 0)) OVER line
        ) AS usual_s
    FROM timed
    WINDOW line AS (PARTITION BY route_id, direction_id, is_simulated),
        ends AS (PARTITION BY route_id, direction_id, is_simulated, first_stop_id, last_stop_id)
)
SELECT
    service_date, route_id, direction_id, trip_id, run_number, vehicle_id, period, day_type,
    first_stop_id, last_stop_id, n_stops, departure_at, arrival_at, journey_s, boardings, peak_load,
    n_stops > 1 AND NOT has_fault
        AND coalesce(journey_s > 0 AND journey_s BETWEEN 0.5 * usual_s AND 2.5 * usual_s, true)
        AS is_plausible,
    is_sample, is_simulated, is_used
FROM usual
