"""A user's file as bytes, text, sheets and numbers."""
