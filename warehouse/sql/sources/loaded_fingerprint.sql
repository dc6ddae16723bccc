SELECT md5(coalesce(string_agg(file_id || content_hash || settings_hash, ',' ORDER BY file_id), ''))
FROM source_files
WHERE status = 'loaded' AND rows_accepted > 0
