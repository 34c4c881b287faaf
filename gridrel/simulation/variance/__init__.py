"""The estimators that need fewer years than plain simulation."""
