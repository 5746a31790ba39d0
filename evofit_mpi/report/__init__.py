"""Pages and figures made from results. Fitting never imports this."""
