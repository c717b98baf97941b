"""From a dataset and the options to a posterior."""
