SELECT advice FROM dwell_survey_advice WHERE model_id = ? AND more_visits > 0 ORDER BY rank LIMIT 2
