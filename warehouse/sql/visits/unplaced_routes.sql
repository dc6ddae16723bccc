-- The routes whose reports never say that a train stands, on days without any visit.
SELECT DISTINCT coalesce(route_id, 'unstated') AS route_id
FROM internal.position_rows
WHERE NOT EXISTS (FROM visit_days WHERE visit_days.service_date = position_rows.service_date)
GROUP BY route_id, service_date
HAVING NOT coalesce(bool_or(is_stopped AND stop_id IS NOT NULL), false) AND count(*) >= 100
ORDER BY ALL
