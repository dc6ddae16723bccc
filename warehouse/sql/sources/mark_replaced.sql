UPDATE source_files SET status = 'replaced' WHERE file_id = ?
