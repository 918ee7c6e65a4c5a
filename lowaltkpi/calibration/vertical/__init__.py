"""The vertical pattern in detail, with nulls too narrow for the splines of the path-loss fit."""
