"""What another cell table would do: the model's change, applied to what was measured."""
