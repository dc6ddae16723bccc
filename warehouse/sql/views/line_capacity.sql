FROM capacity_history WHERE computation_id = (SELECT max(computation_id) FROM capacity_computations)
