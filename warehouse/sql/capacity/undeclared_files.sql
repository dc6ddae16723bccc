-- The real files of a route and some days that do not say whether they are a sample.
WITH calls AS (
    SELECT file_id, route_id, service_date FROM internal.count_rows
    UNION ALL
    SELECT file_id, route_id, service_date FROM internal.event_rows WHERE trains_logged IS NULL
    UNION ALL
    SELECT min(file_id), route_id, service_date FROM internal.position_rows GROUP BY ALL
)
SELECT DISTINCT path
FROM calls JOIN source_files USING (file_id)
WHERE service_date BETWEEN $first_date AND $last_date
    AND NOT is_simulated AND NOT is_sample AND NOT contains(coalesce(declared, ''), 'sample')
    AND (
        coalesce(route_id, $route_id) = $route_id
        OR route_id IN (
            SELECT written FROM internal.names WHERE kind = 'route' AND names.route_id = $route_id
        )
    )
ORDER BY path
