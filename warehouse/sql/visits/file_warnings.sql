-- Files that share a fault share one warning.
SELECT max(path) AS path, count(*) AS n_files, warnings.message, remedy
FROM internal.file_warnings AS warnings JOIN source_files USING (file_id)
WHERE status = 'loaded'
GROUP BY warnings.message, remedy
ORDER BY ALL
