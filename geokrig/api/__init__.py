"""What the Python API and the commands do."""
