SELECT if(schema_name = 'main', '', schema_name || '.') || table_name AS table_name, column_name
FROM duckdb_columns()
WHERE database_name = current_database() AND NOT internal
