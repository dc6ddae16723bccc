SELECT path, status, message
FROM source_files
WHERE status IN ('loaded', 'duplicate') AND read_at >= ?
ORDER BY file_id
