from piperisk.readers.tables.grid import grid_of

__all__ = ["grid_of"]
