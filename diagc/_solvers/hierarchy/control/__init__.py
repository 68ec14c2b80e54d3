"""How a search chooses its hierarchies, and confirms the last."""
