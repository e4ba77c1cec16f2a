"""The view "Digs": what is to be dug or evaluated, and the sheets for the crew."""
