SELECT path
FROM source_files
LEFT JOIN (SELECT file_id, count(*) AS stored FROM rejected_rows GROUP BY file_id) USING (file_id)
WHERE status = 'loaded'
    AND (rows_read <> rows_accepted + rows_rejected OR rows_rejected <> coalesce(stored, 0))
ORDER BY path
