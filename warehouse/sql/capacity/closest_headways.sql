-- Each route's headway in its densest period, unless its vehicles show that none is missing.
WITH periods AS (
    SELECT
        coalesce(route_id, 'unstated') AS route_id,
        median(mean_headway_s) AS seen_s, median(headway_cv) AS headway_cv
    FROM (
        FROM (FROM observed_headways WHERE is_sizing)
        -- The plan is the peak's.
        WHERE NOT is_simulated AND period NOT IN ('midday', 'evening', 'all_day')
        -- A survey may hold just two trains.
        QUALIFY n_headways >= 5 OR max(n_headways) OVER (PARTITION BY route_id, direction_id) < 5
    )
    GROUP BY route_id, direction_id, period
), densest AS (
    SELECT route_id, min(seen_s) AS seen_s, arg_min(headway_cv, seen_s) AS headway_cv
    FROM periods
    GROUP BY route_id
), rounds AS (
    -- Where a round trip of theirs went unrecorded, vehicles take twice as long to come back.
    SELECT route_id, max(vehicle_cycle_s / (2 * mean_journey_s)) < 1.9 AS has_every_round
    FROM (FROM observed_cycles WHERE is_sizing)
    WHERE NOT is_simulated AND period = 'all_day'
    GROUP BY route_id
), days AS (
    SELECT
        coalesce(route_id, 'unstated') AS route_id,
        min(first_date) AS first_date, max(last_date) AS last_date
    FROM service_coverage
    WHERE NOT is_simulated
    GROUP BY route_id
), limits AS (
    SELECT
        route_id, max(min_headway_s) AS min_headway_s,
        bool_or(demand_source = 'observed') AS has_demand
    FROM line_capacity
    WHERE is_headline AND scenario_number = 1
    GROUP BY route_id
)
SELECT route_id, seen_s, first_date, last_date, min_headway_s, has_demand
FROM densest JOIN days USING (route_id) JOIN limits USING (route_id)
LEFT JOIN rounds USING (route_id)
-- Where a vehicle went unrecorded, it leaves a double gap.
WHERE NOT coalesce(has_every_round AND headway_cv < 0.25, false)
ORDER BY route_id
