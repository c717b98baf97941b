"""Hold data out, predict it, and choose the model that does so best."""
