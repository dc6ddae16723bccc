-- Since the computation before.
WITH routes AS (
    SELECT computation_id, route_id, min(dependable_passengers_per_h) AS dependable
    FROM capacity_history
    WHERE is_headline AND scenario_number = 1 AND computation_id >= $computation_id - 1
    GROUP BY ALL
)
SELECT route_id, now.dependable - earlier.dependable AS change_per_h
FROM routes AS now JOIN routes AS earlier USING (route_id)
WHERE now.computation_id > earlier.computation_id
ORDER BY route_id
