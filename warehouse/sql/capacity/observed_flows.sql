SELECT * FROM query_table($table)
WHERE n_visits >= $least AND stop_id IS NOT NULL AND mean_boardings IS NOT NULL
ORDER BY route_id, direction_id, is_simulated, stop_id
