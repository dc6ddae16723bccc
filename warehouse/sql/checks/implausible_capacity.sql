-- A gondola's cabins follow one another within seconds, so only its passengers are limited.
SELECT scenario, route_id, trains_per_h, passengers_per_h
FROM line_capacity
WHERE NOT (trains_per_h > 0)
    OR (trains_per_h > $trains AND (scenario, route_id) NOT IN (
        SELECT (scenario, route_id) FROM headway_constraints WHERE constraint_type = 'ropeway'
    ))
    OR NOT (passengers_per_h > 0 AND passengers_per_h <= $passengers)
ORDER BY passengers_per_h DESC
