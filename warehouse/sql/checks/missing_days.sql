-- Days without data, on weekdays that otherwise have some: a line may well rest on Sundays.
WITH seen AS (
    SELECT DISTINCT service_date AS day
    FROM internal.file_days
    JOIN source_files USING (file_id)
    WHERE NOT is_simulated AND service_date > $newest::DATE - $days::INTEGER
)
SELECT day
FROM (SELECT $newest::DATE - back::INTEGER AS day FROM range($days::INTEGER) AS t(back))
WHERE day > (SELECT min(day) FROM seen)
    AND day NOT IN (FROM seen)
    AND isodow(day) IN (SELECT isodow(day) FROM seen)
ORDER BY day
