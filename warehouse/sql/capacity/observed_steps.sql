-- How often a train went from one stop to another, on each line's newest day with such steps.
WITH newest AS (
    SELECT route_id, direction_id, is_simulated, max(service_date) AS service_date
    FROM internal.sizing_visits
    WHERE run_number IS NOT NULL
    GROUP BY ALL
), steps AS (
    SELECT route_id, direction_id, is_simulated, stop_id AS from_stop_id,
        lead(stop_id) OVER (PARTITION BY service_date, run_number ORDER BY visit_number) AS to_stop_id
    FROM internal.used_visits SEMI JOIN newest USING (route_id, direction_id, is_simulated, service_date)
    WHERE run_number IS NOT NULL AND is_in_service
)
SELECT *, count(*) AS n_trains
FROM steps
WHERE from_stop_id != to_stop_id
GROUP BY ALL
ORDER BY ALL
