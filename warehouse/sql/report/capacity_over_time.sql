-- Each route's tighter direction in the base scenario.
SELECT
    computation_id,
    route_id,
    min(dependable_passengers_per_h) AS passengers,
    arg_min(dependable_passengers_per_h_low, dependable_passengers_per_h) AS passengers_low,
    arg_min(dependable_passengers_per_h_high, dependable_passengers_per_h) AS passengers_high
FROM capacity_history
WHERE is_headline AND scenario_number = 1 AND list_contains($computation_ids, computation_id)
GROUP BY ALL
ORDER BY computation_id
