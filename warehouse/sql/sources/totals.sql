SELECT
    kind,
    is_simulated,
    count(*) AS files,
    sum(rows_read)::BIGINT AS rows_read,
    sum(rows_accepted)::BIGINT AS rows_accepted,
    sum(rows_rejected)::BIGINT AS rows_rejected
FROM source_files
WHERE status = 'loaded'
GROUP BY ALL
ORDER BY kind, is_simulated
