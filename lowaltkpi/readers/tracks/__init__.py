"""The aircraft's own positions."""
