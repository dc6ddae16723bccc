-- A stop that few trains call at is a diversion or a depot. A sample may miss a part of the line.
INSERT INTO internal.day_stops BY NAME
WITH calls AS (
    SELECT service_date, route_id, is_simulated, stop_id, count(*) AS n_calls
    FROM new_runs, unnest(stops) AS called(stop_id)
    WHERE NOT is_sample
    GROUP BY service_date, route_id, is_simulated, stop_id
    WINDOW day AS (PARTITION BY service_date, route_id, is_simulated)
    QUALIFY n_calls >= 0.15 * max(n_calls) OVER day AND max(n_calls) OVER day >= 6
)
SELECT
    service_date, route_id, 'visits' AS source, is_simulated,
    to_json(list(stop_id ORDER BY stop_id))::VARCHAR AS stops
FROM calls
GROUP BY service_date, route_id, is_simulated
