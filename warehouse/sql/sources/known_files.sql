SELECT file_id, path, status, content_hash, settings_hash, arrival_rank, rows_accepted, is_moved_away
FROM source_files
WHERE status <> 'replaced'
ORDER BY file_id
