"""Radio logs: the tools' tables, and modem transcripts."""
