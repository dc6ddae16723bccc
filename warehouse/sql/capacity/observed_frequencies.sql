-- Trains an hour at a typical stop of each line, in the period that has most.
SELECT route_id, direction_id, is_simulated, max(trains_per_h) AS trains_per_h
FROM (
    SELECT route_id, direction_id, is_simulated, period,
        3600 / median(mean_headway_s) AS trains_per_h
    FROM (
        FROM (FROM observed_headways WHERE is_sizing)
        WHERE n_headways >= $least AND mean_headway_s > 0
        -- Beyond a short turn, and on a branch, there are fewer. One stop may have them twice.
        QUALIFY n_headways >= 0.8 * list_min(max(n_headways, 3) OVER (
            PARTITION BY route_id, direction_id, is_simulated, period
        ))
    )
    GROUP BY ALL
)
GROUP BY ALL
