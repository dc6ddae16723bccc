-- `simulate` stores its results between runs, so those are judged here.
WITH every AS (
    FROM internal.findings
    UNION ALL BY NAME
    SELECT DISTINCT
        'note' AS severity, 'simulation' AS topic, scenario AS subject,
        'The simulation of ' || scenario || ' is out of date.' AS message,
        'Simulate it again.' AS remedy
    FROM simulation_status
    WHERE is_stale
)
SELECT severity, topic, subject, message, remedy
FROM every
ORDER BY list_position(['error', 'warning', 'note'], severity), place, subject
