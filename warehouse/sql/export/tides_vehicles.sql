-- Every field of the schema, in its order.
SELECT DISTINCT
    vehicle_id,
    NULL AS vehicle_start,
    NULL AS vehicle_end,
    NULL AS model_name,
    NULL AS facility_name,
    NULL AS capacity_seated,
    NULL AS capacity_wheelchair,
    NULL AS capacity_bike,
    NULL AS bike_rack,
    NULL AS capacity_standing
FROM tides_vehicles
ORDER BY vehicle_id
