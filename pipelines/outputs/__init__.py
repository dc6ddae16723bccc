"""What people take away, made from the warehouse: summaries, reports, exports and files."""
