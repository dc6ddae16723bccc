-- Per line and stop: the share of its trains that call, and of the calls that begin or end a trip.
SELECT route_id, direction_id, is_simulated, stop_id,
    avg((excluded_reason IS NOT DISTINCT FROM 'terminal')::INTEGER) AS terminal_share,
    count(DISTINCT (service_date, coalesce(run_number, -visit_number))) AS n_trains,
    n_trains / max(n_trains) OVER (PARTITION BY route_id, direction_id, is_simulated) AS train_share
FROM internal.sizing_visits
WHERE stop_id IS NOT NULL AND is_in_service
GROUP BY route_id, direction_id, is_simulated, stop_id
ORDER BY route_id, direction_id, is_simulated, stop_id
