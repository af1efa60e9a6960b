"""Compiled loops. They know arrays and addresses, and no economics."""
