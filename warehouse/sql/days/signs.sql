WITH latest AS (
    SELECT max(last_date) AS latest_date FROM service_regimes
), signs AS (
    -- A closed route, like a change, is news for a while only.
    SELECT signs.* FROM internal.regime_signs AS signs, latest
    WHERE kind <> 'closed' OR since > latest_date - 90
    UNION ALL BY NAME
    SELECT route_id, source, is_simulated, 'changed' AS kind, first_date AS since,
        what_changed AS what
    FROM service_regimes
    WHERE is_current AND what_changed IS NOT NULL AND n_days <= 28
)
SELECT
    kind, source, is_simulated, since, what,
    list(coalesce(route_id, 'unstated') ORDER BY route_id) AS routes
FROM signs
GROUP BY ALL
ORDER BY ALL
