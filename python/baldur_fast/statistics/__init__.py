"""What several methods share: least squares, moderation, detection curves and false discovery rates."""
