SELECT
    coalesce(route_id, 'unstated') AS route_id,
    coalesce(direction_id, 'unstated') AS direction_id,
    sum(mean_waiting_s) AS waiting_s,
    arg_max(stop_id, mean_waiting_s) AS stop_id
FROM dwell_waiting
WHERE model_id = ? AND mean_waiting_s > 0
GROUP BY ALL
HAVING waiting_s >= 1
ORDER BY waiting_s DESC, route_id, direction_id
LIMIT 4
