"""The scikit-learn protocol and validation."""
