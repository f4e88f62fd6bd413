"""Lists of settings, and the scenarios that their combinations make."""
