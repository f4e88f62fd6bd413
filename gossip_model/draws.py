from gossip_model.declared import MAX_GRAPHS as MAX_GRAPHS  # forwards
