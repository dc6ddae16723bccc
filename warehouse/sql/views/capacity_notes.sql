SELECT
    source_id::INTEGER AS computation_id, scenario, place AS note_number,
    concat_ws(' ', message, remedy) AS note, severity, split_part(code, '.', 1) AS topic, subject
FROM findings
WHERE source = 'computation'
