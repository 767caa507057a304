"""The graph fused lasso."""
