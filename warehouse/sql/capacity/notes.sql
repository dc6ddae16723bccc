SELECT note, min(scenario) AS scenario, bool_or(scenario = $base) AS is_of_base
FROM capacity_notes
WHERE computation_id = $computation_id
GROUP BY note
ORDER BY is_of_base DESC, min(note_number), note
