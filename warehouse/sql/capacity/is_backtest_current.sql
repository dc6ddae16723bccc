-- A backtest stands for a week of data, unless the code, the spell or a route's figure has changed.
WITH made AS (
    SELECT max(computation_id) AS computation_id, max(last_date) AS last_date FROM backtests
), figures AS (
    SELECT route_id, direction_id,
        max(dependable_passengers_per_h) FILTER (history.computation_id = made.computation_id) AS old,
        max(dependable_passengers_per_h) FILTER (history.computation_id = $computation_id) AS new
    FROM capacity_history AS history, made
    WHERE is_headline AND scenario_number = 1
        AND history.computation_id IN (made.computation_id, $computation_id)
    GROUP BY ALL
)
SELECT
    (SELECT max(last_date) FROM service_coverage) - last_date BETWEEN 0 AND $days - 1
    AND NOT EXISTS (FROM figures WHERE coalesce(abs(new / old - 1) > $moved, true))
    AND NOT EXISTS (FROM service_regimes WHERE first_date > made.last_date)
    AND (
        SELECT count(DISTINCT (code_hash, settings_hash)) = 1 FROM capacity_computations
        WHERE computation_id IN (made.computation_id, $computation_id)
    )
FROM made
