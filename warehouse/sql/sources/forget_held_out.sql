-- Earlier models keep a sample of their visits, which may be this file's.
DELETE FROM dwell_held_out_visits
WHERE service_date IN (SELECT service_date FROM internal.file_days WHERE file_id = ?)
