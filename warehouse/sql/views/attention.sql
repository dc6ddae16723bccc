WITH of_files AS (
    -- Files that share a finding share one row. A refusal ends when its file is moved away.
    SELECT
        source, min(place) AS place, severity, code, arg_max(path, file_id) AS subject,
        count(DISTINCT file_id) - 1 AS n_more,
        if(
            status = 'refused', '',
            arg_max(path, file_id) || if(n_more > 0, format(' and {:,} more', n_more), '') || ': '
        ) || arg_max(findings.message, (file_id, -place)) AS message,
        arg_max_null(remedy, (file_id, -place)) AS remedy
    FROM findings JOIN source_files ON source = 'file' AND source_id = file_id::VARCHAR
    WHERE status = 'loaded' OR status = 'refused' AND NOT is_moved_away
    GROUP BY source, severity, code, status, if(status = 'refused', file_id, 0)
), of_capacity AS (
    -- Each once, however many scenarios it holds for.
    SELECT
        source, bool_or(scenario = base_scenario) AS is_of_base,
        min(place) + if(is_of_base, 0, 1000) AS place, severity, code, subject,
        if(is_of_base, '', 'Scenario ' || min(scenario) || ': ') || message AS message, remedy
    FROM findings
    JOIN (FROM capacity_computations ORDER BY computation_id DESC LIMIT 1)
        ON source = 'computation' AND source_id = computation_id::VARCHAR
    GROUP BY source, severity, code, subject, findings.message, remedy
), every AS (
    FROM of_files
    UNION ALL BY NAME
    FROM of_capacity
    UNION ALL BY NAME
    FROM findings
    WHERE source_id IS NULL
        OR source = 'model' AND source_id IN (SELECT model_id FROM dwell_models WHERE is_current)
    UNION ALL BY NAME
    -- `simulate` stores its results between runs, so those are judged here.
    SELECT DISTINCT
        'note' AS severity, 'simulation' AS code, scenario AS subject,
        'The simulation of ' || scenario || ' is out of date.' AS message,
        'Simulate it again.' AS remedy
    FROM simulation_status
    WHERE is_stale
)
SELECT severity, split_part(code, '.', 1) AS topic, subject, message, remedy, code
FROM every
ORDER BY
    list_position(['error', 'warning', 'note'], severity),
    -- Those nearest to the answer come first. The supply of data casts least doubt on it.
    code IN ('check.freshness', 'check.coverage'),
    list_position(
        [
            'run', 'computation', 'line_capacity', 'observed_headways', 'model', 'dwell_models',
            'gate', 'day_verdicts', 'stop_visits', 'source_files', 'file'
        ],
        source
    ),
    place, subject, code, message
