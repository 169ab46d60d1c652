"""What every layer uses: errors, array types, the Experiment, and safe writing."""
