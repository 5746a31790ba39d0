"""What evofit is measured beside."""
