"""From correlators to a whitened problem: fold, bin, choose windows, whiten."""
