"""Marginal values: what one more MW of each component saves."""
