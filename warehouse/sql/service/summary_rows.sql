-- Per route, a typical stop in the period of its peak, or else of most trains an hour.
WITH served AS (
    FROM (FROM observed_headways WHERE is_sizing)
    QUALIFY 2 * n_headways > max(n_headways) OVER (
        PARTITION BY route_id, direction_id, is_simulated, period
    )
),
headways AS (
    SELECT
        route_id, is_simulated, period,
        median(mean_headway_s) AS mean_headway_s,
        median(headway_cv) AS headway_cv,
        median(n_headways) AS n_headways
    FROM served
    GROUP BY route_id, direction_id, is_simulated, period
),
tightest AS (
    SELECT
        *,
        (
            SELECT arg_max(period, (peak_load_per_h, period)) FROM observed_peaks AS peaks
            WHERE is_hourly AND (peaks.route_id, peaks.is_simulated)
                IS NOT DISTINCT FROM (headways.route_id, headways.is_simulated)
        ) AS peak_period
    FROM headways
    QUALIFY row_number() OVER (
        PARTITION BY route_id, is_simulated
        ORDER BY
            n_headways < $least, period IS DISTINCT FROM peak_period, period = 'all_day',
            mean_headway_s, period, headway_cv
    ) = 1
),
sections AS (
    SELECT
        routes, is_simulated,
        median(occupied_share) AS occupied_share, median(consumed_share) AS consumed_share
    FROM capacity_consumed
    WHERE signalling_origin <> 'default'
    GROUP BY routes, is_simulated, direction_id, from_stop_id
)
SELECT
    tightest.*,
    fullest.*,
    (
        SELECT max(peak_load_per_h) FROM observed_peaks AS peaks
        WHERE (peaks.route_id, peaks.is_simulated)
            IS NOT DISTINCT FROM (tightest.route_id, tightest.is_simulated)
    ) AS peak_load_per_h
FROM tightest, LATERAL (
    SELECT
        arg_max(occupied_share, consumed_share) AS occupied_share,
        max(consumed_share) AS consumed_share
    FROM sections
    WHERE sections.is_simulated = tightest.is_simulated
        AND contains(concat(',', routes, ','), concat(',', tightest.route_id, ','))
) AS fullest
ORDER BY is_simulated, n_headways < $least, mean_headway_s, route_id
