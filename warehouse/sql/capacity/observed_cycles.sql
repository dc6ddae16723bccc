-- Each route in the period that takes most trains, if all its directions have enough trips then.
-- Of periods that take nearly as many, it is the slowest, as chance moves a busiest hour by as much.
WITH periods AS (
    SELECT route_id, is_simulated, period, count(*) AS directions, min(n_trips) AS n_trips,
        sum(journey_p90_s) AS journeys_s, journeys_s * coalesce(avg(trips_per_h), 1) AS trains
    FROM (FROM observed_cycles WHERE is_sizing)
    GROUP BY ALL
), busy AS (
    FROM periods
    WHERE period = 'all_day' OR n_trips >= $least
    QUALIFY trains >= 0.95 * max(trains) OVER (
        PARTITION BY route_id, is_simulated, directions, period = 'all_day'
    )
), peaks AS (
    FROM busy
    QUALIFY row_number() OVER (
        PARTITION BY route_id, is_simulated
        ORDER BY directions DESC, period = 'all_day', journeys_s DESC, period
    ) = 1
)
SELECT peak.* REPLACE (
    CASE
        WHEN peak.n_layovers >= $least THEN peak.shortest_layover_s
        WHEN day.n_layovers >= $least_layovers THEN day.shortest_layover_s
    END AS shortest_layover_s
)
FROM (FROM observed_cycles WHERE is_sizing) AS peak
SEMI JOIN peaks
    ON (peak.route_id, peak.is_simulated, peak.period)
        IS NOT DISTINCT FROM (peaks.route_id, peaks.is_simulated, peaks.period)
JOIN (FROM observed_cycles WHERE is_sizing) AS day
    ON (peak.route_id, peak.direction_id, peak.is_simulated, 'all_day')
        IS NOT DISTINCT FROM (day.route_id, day.direction_id, day.is_simulated, day.period)
ORDER BY ALL
