"""Tables, grids, calendars and retrieval. Nothing here knows of models."""
