"""What can be learned from a solution."""
