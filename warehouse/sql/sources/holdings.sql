SELECT path, content_hash, rows_read, days
FROM source_files
LEFT JOIN (
    SELECT file_id, list(service_date) AS days
    FROM internal.file_days
    WHERE service_date IS NOT NULL
    GROUP BY file_id
) USING (file_id)
WHERE status = 'loaded'
