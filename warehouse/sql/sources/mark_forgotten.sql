UPDATE source_files SET status = 'forgotten' WHERE file_id = ?
