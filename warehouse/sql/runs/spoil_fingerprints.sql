-- Of the stage as a whole, and of these days.
UPDATE internal.fingerprints SET fingerprint = ''
WHERE stage = ? AND coalesce(service_date BETWEEN ?::DATE AND ?::DATE, true)
