"""How a measurement relates to the field: its scale and its noise."""
