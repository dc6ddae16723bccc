-- The types of day that have enough timed days: real before simulated, and the commonest first.
SELECT is_simulated, day_type
FROM observed_spreads
SEMI JOIN (
    SELECT is_simulated, day_type FROM day_verdicts
    WHERE is_used AND source <> 'demand'
    GROUP BY ALL
    HAVING count(DISTINCT service_date) >= $least
) USING (is_simulated, day_type)
GROUP BY ALL
ORDER BY is_simulated, sum(n_trips) DESC, day_type
