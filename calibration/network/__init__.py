"""The network as a planner describes it: stops, routes, links, vehicles and scenarios."""
