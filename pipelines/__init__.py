"""The edges, in layers from the command line down to the readers. See docs/architecture.md."""
