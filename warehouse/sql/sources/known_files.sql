SELECT file_id, path, status, content_hash, settings_hash, arrival_rank
FROM source_files
WHERE status <> 'replaced'
ORDER BY file_id
