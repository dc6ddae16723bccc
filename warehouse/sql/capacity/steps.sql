WITH causes AS (
    SELECT *, sum(effect_passengers_per_h) OVER (PARTITION BY computation_id, route_id) AS change
    FROM capacity_change_causes
), figures AS (
    SELECT computation_id, route_id, min(dependable_passengers_per_h) AS now_per_h
    FROM capacity_history
    WHERE is_headline AND scenario_number = 1
    GROUP BY ALL
)
SELECT computation_id, route_id, change / (now_per_h - change) AS share, cause, detail
FROM causes JOIN figures USING (computation_id, route_id)
WHERE abs(change) >= $least_share * (now_per_h - change) AND now_per_h > change
QUALIFY row_number() OVER (
    PARTITION BY computation_id, route_id ORDER BY effect_passengers_per_h * change DESC, cause
) = 1
ORDER BY computation_id, route_id
