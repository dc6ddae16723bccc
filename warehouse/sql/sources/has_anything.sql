-- A blank survey sheet is nothing; a refused or forgotten file is something to report on.
SELECT count(*) > 0 FROM source_files WHERE rows_read > 0 OR status = 'refused'
