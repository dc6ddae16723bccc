-- The worst case on each route of people left behind in a period that its demand is not taken from.
SELECT
    [coalesce(route_id, 'unstated')] AS routes, is_simulated, false AS is_partial,
    stop_id, unmet.period, max_left_behind
FROM (FROM observed_left_behind WHERE is_sizing) AS unmet
WHERE unmet.period <> 'all_day' AND NOT EXISTS (
    FROM observed_peaks AS peaks
    WHERE (peaks.route_id, peaks.direction_id, peaks.is_simulated)
            IS NOT DISTINCT FROM (unmet.route_id, unmet.direction_id, unmet.is_simulated)
        AND peaks.period IN (unmet.period, 'all_day')
)
QUALIFY row_number() OVER (
    PARTITION BY route_id, is_simulated ORDER BY max_left_behind DESC, stop_id, unmet.period
) = 1
ORDER BY is_simulated, route_id
