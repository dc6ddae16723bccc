"""What to do about capacity: the levers, and the cheapest sets of them that meet a need."""
