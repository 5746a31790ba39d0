"""Many channels in one job: the plan, its channels, their hand-out to groups of ranks, and the summary."""
