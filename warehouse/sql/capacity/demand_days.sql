SELECT DISTINCT service_date FROM internal.demand_rows WHERE service_date IS NOT NULL
