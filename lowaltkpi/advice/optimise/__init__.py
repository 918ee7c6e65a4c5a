"""The fewest changes that most improve the chosen services on the routes."""
