"""The figures, drawn on Figure objects of their own: pyplot, the backend and rcParams are left alone."""
