-- Each text once. Schema 1 stored no severity, topic or subject.
SELECT
    note, min(scenario) AS scenario, bool_or(scenario = base_scenario) AS is_of_base,
    coalesce(max(severity), 'warning') AS severity,
    coalesce(min(topic), 'network') AS topic,
    coalesce(min(subject), 'network.toml') AS subject
FROM capacity_notes
JOIN capacity_computations USING (computation_id)
WHERE computation_id = $computation_id
GROUP BY note
ORDER BY is_of_base DESC, min(note_number), note
