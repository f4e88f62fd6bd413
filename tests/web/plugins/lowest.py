def lowest(rumors, knowledge):
    """Accuses the <b>lowest</b> suspect."""
    return min(knowledge.suspects)
