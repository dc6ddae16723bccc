INSERT INTO tides_vehicles
SELECT DISTINCT unnest([train, vehicle_id]) AS id
FROM tides_visits
EXCEPT VALUES (NULL), (''), ('NA'), ('NaN')
