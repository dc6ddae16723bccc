-- Whether the first file has a report of a position that the second lacks.
SELECT EXISTS (
    SELECT coalesce(vehicle_id, trip_id), reported_at FROM internal.position_rows WHERE file_id = $1
    EXCEPT
    SELECT coalesce(vehicle_id, trip_id), reported_at FROM internal.position_rows WHERE file_id = $2
)
