SELECT max(service_date)
FROM internal.file_days
JOIN source_files USING (file_id)
WHERE NOT is_simulated
