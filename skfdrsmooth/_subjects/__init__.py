"""Subjects by nodes: the design, its resampling, the selector and the audit."""
