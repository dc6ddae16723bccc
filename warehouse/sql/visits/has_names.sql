-- A warehouse that an earlier release published has none.
SELECT count(*) FROM information_schema.tables WHERE table_schema = 'internal' AND table_name = 'names'
