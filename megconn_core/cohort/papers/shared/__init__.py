"""What the tumor, epilepsy and stroke analyses have in common."""
