"""The view "Evidence": the log, the inspections, the inputs and the methods."""
