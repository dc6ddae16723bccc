"""Regular timetables: offsets, layovers and the fleet that they take."""
