SELECT
    direction_id,
    number,
    min(coalesce(route_id, 'not stated'))
        || if(count(*) > 1, ' and ' || count(*) - 1 || ' more', '') AS routes
FROM tides_directions
WHERE number::VARCHAR IS DISTINCT FROM direction_id
GROUP BY direction_id, number
ORDER BY direction_id, number
