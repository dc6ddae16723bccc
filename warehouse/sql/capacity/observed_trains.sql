-- Each route's commonest train. Its type and cars are null where most visits do not tell.
SELECT
    route_id, is_simulated, vehicle_type, cars,
    sum(count(doors_counted)) OVER route / greatest(sum(count(boardings)) OVER route, 1)
        AS scaled_share
FROM internal.sizing_visits
WHERE is_in_service
GROUP BY route_id, is_simulated, vehicle_type, cars
WINDOW route AS (PARTITION BY route_id, is_simulated)
QUALIFY row_number() OVER (route ORDER BY count(*) DESC, vehicle_type, cars) = 1
