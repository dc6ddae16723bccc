SELECT path FROM source_files WHERE status = 'loaded' AND read_at BETWEEN ? AND now() ORDER BY file_id
