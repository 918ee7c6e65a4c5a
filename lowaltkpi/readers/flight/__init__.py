"""Which files make a flight, and how they are joined."""
