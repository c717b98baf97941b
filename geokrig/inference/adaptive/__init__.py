"""The automatic model: held-out prediction, and what it decides."""
