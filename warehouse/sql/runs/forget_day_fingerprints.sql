DELETE FROM internal.fingerprints WHERE stage = ? AND service_date IS NOT NULL
