"""One iteration, and the Bellman operators that it is applied to."""
