"""Signalled events, in any table, to procedures: an attempt with its outcome."""
