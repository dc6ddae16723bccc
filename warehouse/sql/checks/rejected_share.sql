-- File by file, so that years of clean files cannot hide today's; and only the recent ones.
SELECT
    source_files.path,
    count(*) FILTER (NOT list_contains($intended, rule))
        / (any_value(rows_read) - count(*) FILTER (list_contains($intended, rule))) AS share
FROM rejected_rows
JOIN source_files USING (file_id)
WHERE read_at >= (SELECT max(read_at) FROM source_files WHERE read_at <= now())
    - to_days($days::INTEGER)
GROUP BY source_files.path
HAVING isfinite(share) AND share > $limit
ORDER BY share DESC, source_files.path
