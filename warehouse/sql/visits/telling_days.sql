-- The first and the last day of each route and direction as written. Their trains show its stops.
SELECT DISTINCT unnest([min(service_date), max(service_date)]) AS service_date
FROM (
    SELECT service_date, route_id, direction_id, coalesce(trip_id, vehicle_id) IS NULL AS is_blind
    FROM internal.count_rows
    UNION ALL
    SELECT service_date, route_id, direction_id, coalesce(trip_id, vehicle_id) IS NULL
    FROM internal.event_rows
    UNION ALL
    SELECT service_date, route_id, direction_id, false FROM internal.position_rows
    UNION ALL
    SELECT service_date, route_id, direction_id, NULL FROM internal.trip_rows
)
WHERE service_date IS NOT NULL
GROUP BY route_id, direction_id, is_blind
ORDER BY service_date
