DELETE FROM source_files WHERE file_id = ?
