SELECT scenario, route_id, trains_per_h, passengers_per_h
FROM line_capacity
WHERE NOT (trains_per_h > 0 AND trains_per_h <= $trains)
    OR NOT (passengers_per_h > 0 AND passengers_per_h <= $passengers)
ORDER BY passengers_per_h DESC
