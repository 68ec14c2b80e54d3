"""Small tools that any part of diagc may use."""
