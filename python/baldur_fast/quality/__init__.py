"""Facts about the samples, and the advice drawn from them."""
