"""Open any supported file, or a DataFrame, as a header and batches of rows."""
