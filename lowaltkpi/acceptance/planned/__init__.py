"""Planned routes and airspace: what was bought, as against what was flown."""
