"""Ways to solve with a covariance matrix, behind the protocol in protocol.py."""
