"""Each tool's table layout, as data."""
