"""Planned routes and drawn shapes."""
