"""Charts as inline SVG.

Positions across are percentages and there is no viewBox, so a chart fits any width while its text
keeps its size.
"""
