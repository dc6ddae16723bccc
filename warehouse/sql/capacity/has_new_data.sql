SELECT count(*) > 0 FROM (SELECT 1 FROM source_files GROUP BY content_hash HAVING min(read_at) > ?)
