"""What the user states: stops, routes, links, vehicles, defaults and scenarios."""
