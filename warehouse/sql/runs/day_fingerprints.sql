SELECT service_date, fingerprint FROM internal.fingerprints
WHERE stage = ? AND service_date IS NOT NULL
ORDER BY service_date
