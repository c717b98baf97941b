"""Writing maps and points, whole or not at all."""
