"""Every setting, declared once for the command line, TOML files and Python."""
