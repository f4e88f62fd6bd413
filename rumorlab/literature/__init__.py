"""Values that others have published or computed, beside ours. docs/literature.md has their sources."""
