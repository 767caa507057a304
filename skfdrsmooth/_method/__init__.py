"""The method, as functions on arrays."""
