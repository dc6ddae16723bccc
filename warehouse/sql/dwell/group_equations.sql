SELECT model_group, equation FROM dwell_equations
WHERE model_id = ? AND model_group <> 'all'
ORDER BY model_group
