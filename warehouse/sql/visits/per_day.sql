SELECT service_date, sum(n_visits)::BIGINT AS n_visits FROM visit_days GROUP BY service_date
