"""Facts about the samples, and the checks that turn them into notices."""
