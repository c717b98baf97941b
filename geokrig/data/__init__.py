"""From a table to observations: values, trend and depth."""
