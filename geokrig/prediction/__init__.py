"""From a fit to points, maps and realisations."""
