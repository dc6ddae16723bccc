SELECT
    model_id, model_group, equations.form, term, estimate, std_error, lower_95, upper_95,
    published_estimate, published_source, coefficients.note, coefficients.is_simulated
FROM dwell_coefficients AS coefficients
JOIN dwell_equations AS equations USING (model_id, model_group)
WHERE role <> 'reference' AND model_id IN (SELECT model_id FROM dwell_models WHERE is_current)
ORDER BY model_group <> 'all', model_group, role, term <> 'intercept', term
