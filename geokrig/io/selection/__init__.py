"""Which rows are used: filters, joins and EPA's rules."""
