"""One peer: the protocols, the wire format, and the HTTP server and client around them."""
