-- Trains an hour at a typical stop of each line, in the period that has most.
SELECT route_id, direction_id, is_simulated, max(trains_per_h) AS trains_per_h
FROM (
    SELECT route_id, direction_id, is_simulated, period,
        3600 / median(mean_headway_s) AS trains_per_h
    FROM observed_headways
    WHERE n_headways >= $least AND mean_headway_s > 0
    GROUP BY ALL
)
GROUP BY ALL
