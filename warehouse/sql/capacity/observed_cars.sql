-- The cars of each route's commonest train; null where most visits do not tell.
SELECT route_id, is_simulated, cars
FROM stop_visits
WHERE service_date >= (SELECT min(first_date) FROM service_coverage)
GROUP BY route_id, is_simulated, cars
QUALIFY row_number() OVER (PARTITION BY route_id, is_simulated ORDER BY count(*) DESC, cars) = 1
