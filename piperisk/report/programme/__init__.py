"""The view "Programme": projects, scenarios, decisions, and what came of the previous plan."""
