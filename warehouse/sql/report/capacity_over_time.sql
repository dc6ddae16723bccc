-- Each route's tighter direction in the base scenario.
SELECT
    computation_id,
    route_id,
    min(dependable_passengers_per_h) AS passengers,
    min(dependable_passengers_per_h_low) AS passengers_low,
    min(dependable_passengers_per_h_high) AS passengers_high
FROM capacity_history
WHERE is_headline AND scenario_number = 1 AND list_contains($computation_ids, computation_id)
GROUP BY ALL
ORDER BY computation_id
