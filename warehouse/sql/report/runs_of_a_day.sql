-- For each line, every run of the day on which most of its visits were recorded.
WITH days AS (
    SELECT service_date, route_id, direction_id
    FROM visit_days
    SEMI JOIN internal.sizing_days AS used
        ON (visit_days.service_date, visit_days.route_id, visit_days.direction_id, visit_days.is_simulated)
            IS NOT DISTINCT FROM (used.service_date, used.route_id, used.direction_id, used.is_simulated)
    WHERE service_date BETWEEN $first AND $last AND is_simulated = $is_simulated
        AND list_contains($route_ids, coalesce(route_id, 'unstated'))
    GROUP BY service_date, route_id, direction_id
    QUALIFY row_number() OVER (
        PARTITION BY route_id, direction_id ORDER BY sum(n_visits) DESC, service_date DESC
    ) = 1
)
SELECT
    visits.service_date, visits.route_id, visits.direction_id,
    list({
        stop_id: stop_id, time_s: service_time_s, headway_s: headway_s, is_bunched: is_bunched,
        dwell_s: if(excluded_reason = 'terminal', NULL, dwell_s),
        load: load
    } ORDER BY service_time_s, visit_number) AS visits
FROM stop_visits AS visits
SEMI JOIN days
    ON visits.service_date = days.service_date
    AND (visits.route_id, visits.direction_id) IS NOT DISTINCT FROM (days.route_id, days.direction_id)
LEFT JOIN train_headways USING (service_date, visit_number, is_simulated)
WHERE visits.service_date BETWEEN $first AND $last AND is_simulated = $is_simulated
    AND run_number IS NOT NULL AND service_time_s IS NOT NULL
GROUP BY visits.service_date, visits.route_id, visits.direction_id, run_number
ORDER BY min(service_time_s), run_number
