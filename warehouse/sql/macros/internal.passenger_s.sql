-- As calibration/dwell/forms.py. b, a and s are boarders, alighters and standees per door.
CREATE OR REPLACE MACRO internal.passenger_s(terms, tcrp, r, doors, b, a, s) AS coalesce(
    list_sum(list_transform(terms, lambda t: t.value * CASE t.name
        WHEN 'boardings_per_door' THEN b
        WHEN 'alightings_per_door' THEN a
        WHEN 'boardings_per_door_07' THEN b ^ 0.7
        WHEN 'alightings_per_door_07' THEN a ^ 0.7
        WHEN 'boardings_per_train' THEN b * doors
        WHEN 'alightings_per_train' THEN a * doors
        WHEN 'later_boardings_07' THEN (1 - 1 / greatest((b + a) * doors, 1)) * b ^ 0.7
        WHEN 'later_alightings_07' THEN (1 - 1 / greatest((b + a) * doors, 1)) * a ^ 0.7
        WHEN 'root_boardings_per_door' THEN sqrt(b)
        WHEN 'root_alightings_per_door' THEN sqrt(a)
        WHEN 'root_passengers_per_door' THEN sqrt(b + a)
        WHEN 'any_passenger' THEN least((b + a) * doors, 1)
        WHEN 'boardings_x_alightings' THEN b * a
        WHEN 'passengers_x_standees' THEN (b + a) * s
        WHEN 'boardings_x_standees_cubed' THEN b * s ^ 3
        WHEN 'weston_flow'
            THEN (1 + r * s / 35) * ((r * b) ^ 0.7 + (r * a) ^ 0.7 + 0.027 * r * r * b * a)
        WHEN 'tcrp_dwell' THEN internal.tcrp_dwell(tcrp, r * b, r * a)
        ELSE error('predict_dwell: unknown term ' || t.name)
    END)),
    0
)
