WITH coefficients AS (
    SELECT
        model_id, model_group,
        max(estimate) FILTER (term = 'intercept') AS intercept,
        list({name: term, value: estimate})
            FILTER (role = 'equation' AND term <> 'intercept' AND estimate <> 0) AS terms,
        map_from_entries(list((term, estimate)) FILTER (role = 'tcrp')) AS k
    FROM dwell_coefficients
    GROUP BY ALL
), spreads AS (
    SELECT
        model_id, model_group,
        max(z) FILTER (probability = 0.1) AS z10,
        max(z) FILTER (probability = 0.9) AS z90,
        max(z) FILTER (probability = 0.975) AS z975,
        list({z: z, dz: dz, dp: dp}) FILTER (dp > 0) AS knots,
        sqrt(sum(dp * (z * (z + dz) + dz ^ 2 / 3))) AS z_sd
    FROM (
        SELECT
            *, standard_residual AS z,
            lead(standard_residual) OVER curve - standard_residual AS dz,
            lead(probability) OVER curve - probability AS dp
        FROM dwell_percentiles
        WINDOW curve AS (PARTITION BY model_id, model_group ORDER BY probability)
    )
    GROUP BY ALL
), covariates AS (
    SELECT model_id, model_group, list(own) AS covariates
    FROM (
        SELECT model_id, model_group, {
            name: covariate, blank: min(blank), lowest: min(lowest), highest: min(highest),
            event_size: min(event_size), sd: min(sd), levels: list(level) FILTER (level IS NOT NULL),
            terms: list({term: term, level: level, slope: coalesce(estimate, 0), mean: observed_mean})
        } AS own
        FROM dwell_covariates
        WHERE is_kept
        GROUP BY model_id, model_group, covariate
    )
    GROUP BY ALL
)
SELECT
    * EXCLUDE (k),
    {
        boarding_constant: k['boarding_constant'], boarding_b: k['boarding_b'],
        boarding_b2: k['boarding_b2'], alighting_constant: k['alighting_constant'],
        alighting_a: k['alighting_a'], alighting_a2: k['alighting_a2'],
        mixed_constant: k['mixed_constant'], mixed_a: k['mixed_a'], mixed_b: k['mixed_b'],
        mixed_a2: k['mixed_a2'], mixed_b2: k['mixed_b2'], dwell_constant: k['dwell_constant'],
        dwell_flow_time: k['dwell_flow_time']
    } AS tcrp
FROM dwell_equations
JOIN coefficients USING (model_id, model_group)
JOIN spreads USING (model_id, model_group)
LEFT JOIN covariates USING (model_id, model_group)
