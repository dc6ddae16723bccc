-- The range lets DuckDB skip whole row groups.
FROM {table}
WHERE service_date BETWEEN ? AND ? AND list_contains(?::DATE[], service_date) AND {condition}
