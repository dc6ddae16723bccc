-- What the assets hold against files that are loaded.
SELECT severity, code, subject, message, remedy
FROM findings
WHERE starts_with(code, 'refused_file.') AND source <> 'file' AND (
    source <> 'computation'
    OR source_id = (SELECT max(computation_id)::VARCHAR FROM capacity_computations)
)
-- A misspelt stop comes before the gap that it leaves.
ORDER BY code <> 'refused_file.unknown_stop', source, place
