"""Where a workspace's two folders are, unless the user names others."""

RAW = "raw_data"
OUT = "output"
