SELECT DISTINCT service_date
FROM internal.file_days
JOIN source_files USING (file_id)
WHERE kind IN ('door_events', 'vehicle_positions') AND service_date IS NOT NULL
