SELECT bool_or(is_simulated) FROM source_files
