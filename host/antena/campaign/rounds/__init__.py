"""A watch between its whole runs: the rounds that take in new data, and their results."""
