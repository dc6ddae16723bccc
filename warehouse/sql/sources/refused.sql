SELECT path, message FROM source_files WHERE status = 'refused' ORDER BY path
