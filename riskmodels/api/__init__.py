"""The public functions: pandas objects in and out, checked at the door."""
