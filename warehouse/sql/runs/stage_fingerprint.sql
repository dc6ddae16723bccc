SELECT fingerprint FROM internal.fingerprints WHERE stage = ? AND service_date IS NULL
