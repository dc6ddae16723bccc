FROM capacity_computations ORDER BY computation_id DESC LIMIT 1
