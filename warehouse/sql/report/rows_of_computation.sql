FROM query_table($table) WHERE computation_id = $computation_id ORDER BY ALL
