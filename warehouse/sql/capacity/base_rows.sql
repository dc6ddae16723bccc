FROM query_table($table)
WHERE scenario IN (SELECT scenario FROM line_capacity WHERE scenario_number = 1)
