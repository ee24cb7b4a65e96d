"""`fit`, `load`, and the objects that they return."""
