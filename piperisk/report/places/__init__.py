"""The view "Map and ranking": segments, kilometres, streets, districts and lines."""
