SELECT path, message FROM source_files WHERE status = 'refused' AND NOT is_moved_away ORDER BY path
