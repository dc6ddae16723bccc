-- Each line's patterns in its peak period, or in the whole day if that has few trains.
-- Those that run all day are kept, so that a line never loses a branch.
WITH peaks AS (
    SELECT route_id, direction_id, is_simulated, period, 1 AS rank, peak_load_per_h AS size
    FROM observed_peaks
    UNION ALL
    SELECT route_id, direction_id, is_simulated, period, 2, trips_per_h
    FROM (FROM observed_cycles WHERE is_sizing)
    WHERE trips_per_h IS NOT NULL
), periods AS (
    SELECT route_id, direction_id, is_simulated, period, sum(n_trains) AS n_trains
    FROM (FROM observed_patterns WHERE is_sizing)
    GROUP BY ALL
), chosen AS (
    SELECT periods.*
    FROM periods
    LEFT JOIN peaks
        ON (periods.route_id, periods.direction_id, periods.is_simulated, periods.period)
            IS NOT DISTINCT FROM (peaks.route_id, peaks.direction_id, peaks.is_simulated, peaks.period)
    WHERE periods.period = 'all_day' OR (n_trains >= $least AND rank IS NOT NULL)
    QUALIFY row_number() OVER (
        PARTITION BY periods.route_id, periods.direction_id, periods.is_simulated
        ORDER BY rank, size DESC, periods.period
    ) = 1
), patterns AS (
    SELECT *, max(share) FILTER (period = 'all_day') OVER (
        PARTITION BY route_id, direction_id, is_simulated, pattern_number
    ) AS daily_share
    FROM (FROM observed_patterns WHERE is_sizing)
)
FROM patterns
SEMI JOIN chosen
    ON (patterns.route_id, patterns.direction_id, patterns.is_simulated, patterns.period)
        IS NOT DISTINCT FROM (chosen.route_id, chosen.direction_id, chosen.is_simulated, chosen.period)
WHERE pattern_number = 1 OR greatest(share, daily_share) >= $least_share
ORDER BY route_id, direction_id, is_simulated, pattern_number
