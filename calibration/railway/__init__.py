"""From a description and evidence to a railway, and how its trains occupy the track."""
