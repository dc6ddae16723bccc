SELECT is_simulated, problem, count(*) AS n, min(detail) AS example
FROM visit_problems
GROUP BY ALL
ORDER BY is_simulated, n DESC, problem
