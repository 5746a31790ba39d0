"""Each kind of data as a channel: what is searched, how it is modelled, and what is told of it."""
