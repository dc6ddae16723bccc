-- Times at a percentile, per stop and period. A link belongs to the stop that it leaves.
WITH days AS (
    SELECT DISTINCT service_date, route_id, is_simulated
    FROM day_verdicts
    WHERE source = 'visits' AND is_used AND service_date BETWEEN $since AND $until
    QUALIFY dense_rank() OVER (PARTITION BY route_id, is_simulated ORDER BY service_date DESC) <= $days
), visits AS (
    SELECT
        visits.service_date, visits.route_id, direction_id, stop_id, stop_name, visits.is_simulated,
        run_number, visit_number, service_time_s, excluded_reason,
        coalesce(day_periods.period, 'off_peak') AS period,
        -- The layover at a terminal is no dwell.
        if(coalesce(excluded_reason, 'counter_glitch') = 'counter_glitch', dwell_s, NULL)
            AS dwell_s,
        epoch(arrival_at) AS arrival_s,
        epoch(departure_at) AS departure_s,
        epoch(coalesce(departure_at, door_close_at, arrival_at, door_open_at)) AS leaves_s,
        epoch(coalesce(arrival_at, door_open_at, departure_at, door_close_at)) AS comes_s,
        epoch(scheduled_arrival_at) AS due_s,
        epoch(scheduled_departure_at) AS due_out_s
    FROM stop_visits AS visits
    SEMI JOIN days
        ON visits.service_date = days.service_date AND visits.is_simulated = days.is_simulated
        AND visits.route_id IS NOT DISTINCT FROM days.route_id
    LEFT JOIN day_periods ON (service_time_s - start_s + 86400) % 86400 < end_s - start_s
    WHERE stop_id IS NOT NULL AND run_number IS NOT NULL AND is_in_service IS NOT false
        AND excluded_reason IS DISTINCT FROM 'impossible_times'
), links AS (
    SELECT *,
        lead(stop_id) OVER trip AS next_stop_id,
        lead(arrival_s) OVER trip - departure_s AS run_s,
        lead(if(excluded_reason = 'terminal', comes_s, leaves_s)) OVER trip - leaves_s AS stop_to_stop_s,
        due_out_s - due_s AS scheduled_dwell_s,
        lead(due_s) OVER trip - due_out_s AS scheduled_run_s,
        lead(if(excluded_reason = 'terminal', coalesce(due_s, due_out_s), coalesce(due_out_s, due_s))) OVER trip
            - coalesce(due_out_s, due_s) AS scheduled_stop_to_stop_s
    FROM visits
    WINDOW trip AS (
        PARTITION BY service_date, is_simulated, route_id, direction_id, run_number
        ORDER BY service_time_s, visit_number
    )
), neighbours AS (
    -- A stop that was missed must not make two links pass for one.
    SELECT links.*
    FROM links
    WHERE next_stop_id IS NOT NULL
    QUALIFY count(*) OVER (PARTITION BY is_simulated, route_id, direction_id, stop_id, next_stop_id)
        >= 0.2 * count(*) OVER (PARTITION BY is_simulated, route_id, direction_id, stop_id)
), allowed AS (
    SELECT *, quantile_cont(stop_to_stop_s, $share) OVER link AS allowed_s
    FROM neighbours
    WINDOW link AS (PARTITION BY is_simulated, route_id, direction_id, period, stop_id, next_stop_id)
), late AS (
    SELECT *, sum(stop_to_stop_s - allowed_s) OVER trip AS late_s
    FROM allowed
    WINDOW trip AS (
        PARTITION BY service_date, is_simulated, route_id, direction_id, run_number
        ORDER BY service_time_s, visit_number
    )
), times AS (
    SELECT
        route_id, direction_id, period, stop_id, min(stop_name) AS stop_name, next_stop_id,
        count(*) AS n_trains,
        quantile_cont(dwell_s, $share) AS dwell_s,
        median(scheduled_dwell_s) AS scheduled_dwell_s,
        quantile_cont(run_s, $share) AS run_s,
        median(scheduled_run_s) AS scheduled_run_s,
        min(allowed_s) AS stop_to_stop_s,
        median(scheduled_stop_to_stop_s) AS scheduled_stop_to_stop_s,
        if(count(late_s) > 0, greatest(quantile_cont(late_s, $recovery_share), 0), NULL) AS recovery_s,
        is_simulated
    FROM late
    GROUP BY ALL
), places AS (
    SELECT route_id, direction_id, stop_id, is_simulated, min(stop_sequence) AS stop_sequence
    FROM observed_route_stops
    GROUP BY ALL
)
SELECT
    times.route_id, times.direction_id, times.period, stop_sequence, times.stop_id, stop_name,
    times.next_stop_id, n_trains,
    round(dwell_s, 1) AS dwell_s, scheduled_dwell_s,
    round(run_s, 1) AS run_s, scheduled_run_s,
    round(stop_to_stop_s, 1) AS stop_to_stop_s,
    coalesce(scheduled_stop_to_stop_s, scheduled_s) AS scheduled_stop_to_stop_s,
    round(recovery_s, 1) AS recovery_s,
    times.is_simulated
FROM times
LEFT JOIN places
    ON (times.route_id, times.direction_id, times.stop_id, times.is_simulated)
        IS NOT DISTINCT FROM (places.route_id, places.direction_id, places.stop_id, places.is_simulated)
LEFT JOIN scheduled_links AS planned
    ON (times.route_id, times.direction_id, times.stop_id, times.next_stop_id)
        = (planned.route_id, planned.direction_id, planned.stop_id, planned.next_stop_id)
LEFT JOIN day_periods ON day_periods.period = times.period
ORDER BY
    times.is_simulated, length(times.route_id), times.route_id, times.direction_id, start_s,
    stop_sequence, times.stop_id, n_trains DESC
