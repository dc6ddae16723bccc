-- Every field of the schema, in its order.
SELECT
    service_date,
    trip AS trip_id_performed,
    min(train) AS vehicle_id,
    arg_min(gtfs_trip, visit_number) AS trip_id_scheduled,
    min(visits.route_id) AS route_id,
    NULL AS route_type,
    NULL AS ntd_mode,
    NULL AS route_type_agency,
    NULL AS shape_id,
    NULL AS pattern_id,
    min(directions.number) AS direction_id,
    NULL AS operator_id,
    NULL AS block_id,
    NULL AS trip_start_stop_id,
    NULL AS trip_end_stop_id,
    NULL AS schedule_trip_start,
    NULL AS schedule_trip_end,
    NULL AS actual_trip_start,
    NULL AS actual_trip_end,
    if(bool_or(is_in_service), NULL, 'Other not in service') AS trip_type,
    NULL AS schedule_relationship
FROM tides_visits AS visits
LEFT JOIN tides_directions AS directions
    ON directions.route_id IS NOT DISTINCT FROM visits.route_id
    AND directions.direction_id = visits.direction_id
GROUP BY service_date, trip
ORDER BY service_date, min(visit_number)
