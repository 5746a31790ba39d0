"""Which levels are resolved, and whether a result can be published."""
