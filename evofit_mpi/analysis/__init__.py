"""From the islands' organisms to a spectrum: final fit, rival forms, bootstrap, average, verdict."""
