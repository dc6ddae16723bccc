SELECT coalesce(arg_max(timezone, computation_id), 'UTC') FROM capacity_computations
