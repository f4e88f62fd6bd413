def broken(rumors, knowledge):
    raise ValueError("no idea")
