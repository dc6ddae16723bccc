-- The stops that network.toml lacks, the most visited first.
SELECT stop_id, count(*) AS n_visits
FROM stop_visits AS visits
SEMI JOIN (FROM visit_problems WHERE problem = 'unknown_stop') AS unknown
    USING (service_date, route_id, stop_id, is_simulated)
WHERE visits.is_simulated = $is_simulated
GROUP BY stop_id
ORDER BY n_visits DESC, stop_id
