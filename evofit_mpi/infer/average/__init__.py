"""The model average over forms and windows."""
