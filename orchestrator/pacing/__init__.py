"""How fast a cluster can gossip and still be the Poisson process."""
