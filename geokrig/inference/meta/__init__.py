"""The mathematics of meta-kriging: splitting the data and combining posteriors."""
