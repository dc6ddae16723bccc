-- The range of dates lets DuckDB skip all other days.
SELECT
    route_id, direction_id, stop_id, service_time_s // 3600 AS hour,
    avg(load) AS load,
    coalesce(
        avg(dwell_s) FILTER (is_a_dwell AND polling_s IS NULL), avg(dwell_s) FILTER (is_a_dwell)
    ) AS dwell_s,
    avg(door_open_s) FILTER (is_a_dwell) AS door_open_s
FROM (
    SELECT *, coalesce(excluded_reason = 'counter_glitch', true) AS is_a_dwell
    FROM internal.sizing_visits
)
WHERE service_date BETWEEN $first AND $last AND is_simulated = $is_simulated
    AND list_contains($route_ids, coalesce(route_id, 'unstated'))
    AND service_time_s BETWEEN 0 AND 30 * 3600 AND is_in_service IS NOT false
GROUP BY ALL
