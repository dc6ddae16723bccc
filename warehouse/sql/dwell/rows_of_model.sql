FROM query_table($table) WHERE model_id = $model_id ORDER BY ALL
