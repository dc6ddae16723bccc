"""The recalibration report: one HTML file, built from the warehouse alone."""
