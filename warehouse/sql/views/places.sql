SELECT
    stop_id,
    coalesce(min(stop_name), min(written) FILTER (origin = 'named')) AS stop_name,
    coalesce(min(usual_id), min(physical_stop_id)) AS place_id,
    min(station_id) AS station_id,
    bool_or(origin = 'configured') AS is_described
FROM (
    SELECT
        * REPLACE (if(origin = 'platform', written, stop_id) AS stop_id),
        if(origin = 'platform', stop_id, NULL) AS usual_id
    FROM internal.names
    WHERE kind = 'stop' AND stop_id IS NOT NULL
)
GROUP BY stop_id
