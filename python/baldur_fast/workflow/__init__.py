"""A whole study, from its files to its output folder: what ``baldur-fast run`` does."""
