-- As calibration/dwell/tcrp.py, at the busiest door. Each quadratic is held at its peak.
CREATE OR REPLACE MACRO internal.tcrp_dwell(k, b, a) AS list_transform(
    [{
        -- least() passes over a null.
        b1: least(b, -k.boarding_b / 2 / nullif(k.boarding_b2, 0)),
        a1: least(a, -k.alighting_a / 2 / nullif(k.alighting_a2, 0)),
        b2: least(b, a * 7 / 3, -k.mixed_b / 2 / nullif(k.mixed_b2, 0)),
        a2: least(a, b * 7 / 3, -k.mixed_a / 2 / nullif(k.mixed_a2, 0))
    }],
    lambda h: exp(least(ln(600), k.dwell_constant + k.dwell_flow_time * exp(least(ln(120), greatest(
        k.boarding_constant + h.b1 * (k.boarding_b + k.boarding_b2 * h.b1),
        k.alighting_constant + h.a1 * (k.alighting_a + k.alighting_a2 * h.a1),
        k.mixed_constant + h.a2 * (k.mixed_a + k.mixed_a2 * h.a2)
            + h.b2 * (k.mixed_b + k.mixed_b2 * h.b2)
    )))))
)[1]
