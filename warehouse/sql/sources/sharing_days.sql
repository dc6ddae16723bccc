-- Which of some files have a day in common with this one, and are as real or simulated.
WITH days AS (
    SELECT file_id, service_date FROM internal.file_days
    UNION
    SELECT file_id, service_date FROM internal.demand_rows
), labelled AS (
    SELECT file_id, service_date, is_simulated FROM days JOIN source_files USING (file_id)
)
SELECT DISTINCT old.file_id
FROM labelled AS new
JOIN labelled AS old
    ON (old.service_date, old.is_simulated) IS NOT DISTINCT FROM (new.service_date, new.is_simulated)
WHERE new.file_id = $1 AND list_contains($2::INTEGER[], old.file_id)
ORDER BY ALL
