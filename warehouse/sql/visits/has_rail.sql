SELECT coalesce(bool_or(coalesce(status, '') NOT IN ('not_rail', 'replacement')), true)
FROM internal.trip_rows
