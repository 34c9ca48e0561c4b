"""The machinery that builds the book. Start at `tools.build`."""
