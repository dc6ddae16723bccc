SELECT DISTINCT service_date
FROM internal.file_days
JOIN source_files USING (file_id)
WHERE kind = 'door_events' AND service_date IS NOT NULL
