"""What `dwellcap check` finds in one file."""
