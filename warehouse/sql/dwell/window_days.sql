-- A sum of hashes depends on no order of rows or files.
SELECT service_date, count(*) AS n_timed, sum(hash(visit))::VARCHAR AS content
FROM ({window}) AS visit
GROUP BY service_date
ORDER BY service_date
