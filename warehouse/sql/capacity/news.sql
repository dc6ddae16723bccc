-- Each route's move over the last week, so that one more run does not replace the news.
WITH baseline AS (
    SELECT coalesce(
        $since_id::INTEGER,
        max(computation_id) FILTER (computed_at <= latest - INTERVAL 156 HOURS), min(computation_id)
    ) AS first_id
    FROM (
        SELECT *, max(computed_at) OVER () AS latest, last_value(is_simulated) OVER (
            ORDER BY computation_id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING
        ) AS is_now_simulated
        FROM capacity_computations WHERE computation_id <= $computation_id
    )
    WHERE is_simulated IS NOT DISTINCT FROM is_now_simulated
), causes AS (
    SELECT route_id, cause, sum(effect_passengers_per_h) AS effect,
        first(detail ORDER BY abs(effect_passengers_per_h) DESC) AS detail,
        sum(effect) OVER (PARTITION BY route_id) AS change_per_h
    FROM capacity_change_causes, baseline
    WHERE computation_id > first_id AND computation_id <= $computation_id
    GROUP BY route_id, cause
), figures AS (
    SELECT route_id, min(dependable_passengers_per_h) AS now_per_h
    FROM capacity_history
    WHERE is_headline AND scenario_number = 1 AND computation_id = $computation_id
    GROUP BY route_id
), spells AS (
    SELECT coalesce(route_id, 'unstated') AS route_id, first_date, what_changed
    FROM service_regimes
    WHERE is_current AND source = 'visits' AND what_changed IS NOT NULL AND n_days <= 28
    QUALIFY row_number() OVER (PARTITION BY route_id ORDER BY is_simulated) = 1
)
SELECT route_id, now_per_h - change_per_h AS before_per_h, now_per_h, cause, detail, first_date,
    what_changed, $computation_id AS computation_id
FROM causes JOIN figures USING (route_id) LEFT JOIN spells USING (route_id)
WHERE abs(change_per_h) >= $least_share * before_per_h AND before_per_h > 0
QUALIFY row_number() OVER (PARTITION BY route_id ORDER BY effect * change_per_h DESC, cause) = 1
ORDER BY abs(change_per_h) / before_per_h DESC, route_id
