"""Scores of a result against a known truth. ``evaluate`` makes them public."""
