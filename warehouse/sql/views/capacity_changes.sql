WITH routes AS (
    SELECT computation_id, route_id, min(passengers_per_h) AS passengers_per_h
    FROM capacity_history
    WHERE is_headline AND scenario_number = 1
    GROUP BY ALL
)
SELECT
    computation_id, computed_at, route_id, passengers_per_h,
    passengers_per_h
        - lag(passengers_per_h) OVER (PARTITION BY route_id ORDER BY computation_id) AS change_per_h,
    change, model_id, dwell_source, is_simulated
FROM routes
JOIN capacity_computations USING (computation_id)
ORDER BY computation_id, length(route_id), route_id
