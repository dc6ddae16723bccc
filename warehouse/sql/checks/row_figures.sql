SELECT
    coalesce(sum(rows_read), 0)::BIGINT AS rows_read,
    coalesce(sum(rows_accepted), 0)::BIGINT AS rows_accepted,
    coalesce(sum(rows_rejected), 0)::BIGINT AS rows_rejected
FROM source_files
WHERE status = 'loaded'
