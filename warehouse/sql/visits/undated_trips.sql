FROM internal.trip_rows WHERE service_date IS NULL
