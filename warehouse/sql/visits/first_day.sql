SELECT min(service_date) FROM visit_days WHERE service_date BETWEEN ? AND ?
