MERGE INTO internal.fingerprints AS old
USING (SELECT $stage AS stage, $fingerprint AS fingerprint) AS new
    ON old.stage = new.stage AND old.service_date IS NULL
WHEN MATCHED THEN UPDATE SET fingerprint = new.fingerprint
WHEN NOT MATCHED THEN INSERT (stage, fingerprint) VALUES (new.stage, new.fingerprint)
