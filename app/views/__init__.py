"""The pictures that several pages share. Each shows its model in `refresh`, and emits `changed` after changing it."""
