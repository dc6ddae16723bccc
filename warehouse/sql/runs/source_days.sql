SELECT
    service_date,
    md5(string_agg(file_id || content_hash || settings_hash, ',' ORDER BY arrival_rank, file_id)) AS fingerprint
FROM internal.file_days
JOIN source_files USING (file_id)
GROUP BY service_date
