"""Times as files spell them, and a flight's files on one clock."""
