SELECT DISTINCT file_id
FROM (SELECT unnest($files::INTEGER[]) AS file_id)
LEFT JOIN internal.file_days USING (file_id)
WHERE service_date IS NULL OR list_contains($days::DATE[], service_date)
ORDER BY file_id
