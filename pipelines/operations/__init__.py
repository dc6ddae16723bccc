"""Running unattended: the order of a run, its checks, alerts and housekeeping."""
