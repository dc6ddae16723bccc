SELECT route_id, dependable_passengers_per_h
FROM capacity_history
WHERE is_headline AND scenario_number = 1 AND computation_id = ?
    AND dependable_passengers_per_h IS NOT NULL
