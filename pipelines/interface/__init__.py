"""The Python interface. `lowaltkpi` offers its names, and the commands call them."""
