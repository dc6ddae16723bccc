SELECT stop_id, max(stop_name) AS stop_name
FROM stop_visits
WHERE stop_name IS NOT NULL
GROUP BY stop_id
