SELECT DISTINCT stop_id
FROM stop_visits
WHERE service_date > $newest::DATE - $days::INTEGER AND NOT is_simulated AND stop_id IS NOT NULL
