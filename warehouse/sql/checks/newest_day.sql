SELECT max(service_date)
FROM internal.file_days
JOIN source_files USING (file_id)
WHERE NOT is_simulated AND service_date NOT IN (
    SELECT service_date
    FROM day_verdicts
    WHERE source = 'visits' AND NOT is_simulated
    GROUP BY service_date
    HAVING bool_and(verdict IN ('future', 'stray', 'far', 'excluded'))
)
