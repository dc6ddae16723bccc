SELECT is_simulated, problem, count(*) AS n
FROM visit_problems
GROUP BY ALL
ORDER BY is_simulated, n DESC, problem
