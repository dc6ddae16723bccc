WITH visits AS (
    SELECT *, excluded_reason IS NULL AS is_timed_well
    FROM stop_visits
)
SELECT
    service_date, route_id, direction_id,
    count(*) AS n_visits,
    count(excluded_reason) AS n_excluded,
    -- Dwells from vehicle positions are never pooled with door times.
    coalesce(
        avg(dwell_s) FILTER (is_timed_well AND polling_s IS NULL), avg(dwell_s) FILTER (is_timed_well)
    ) AS mean_dwell_s,
    avg(door_open_s) FILTER (is_timed_well) AS mean_door_open_s,
    sum(boardings) AS boardings,
    bool_or(is_sample) AS is_sample,
    is_simulated,
    bool_and(is_used) AS is_used,
    count(doors_counted) AS n_scaled
FROM visits
GROUP BY service_date, route_id, direction_id, is_simulated
ORDER BY service_date, length(route_id), route_id, direction_id, is_simulated
