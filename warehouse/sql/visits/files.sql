SELECT
    file_id,
    path,
    coalesce(arrival_rank, file_id) AS arrival_rank,
    coalesce(is_simulated, false) AS is_simulated,
    coalesce(is_sample, false) AS is_sample,
    coalesce(declared, '') AS declared
FROM source_files
WHERE status = 'loaded'
