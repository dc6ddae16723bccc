"""The surveyors' phone page: static files, and what they know of the line."""
