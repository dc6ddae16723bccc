-- The first case in each file.
SELECT DISTINCT ON (path)
    path, problem, detail, remedy,
    path IN (SELECT path FROM source_files WHERE status = 'loaded' AND NOT is_moved_away)
        AS is_present
FROM visit_problems
WHERE list_contains($problems, problem)
ORDER BY path, service_date, problem
