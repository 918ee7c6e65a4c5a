"""Operators' cell tables and antenna pattern files."""
