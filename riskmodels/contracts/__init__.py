"""Products, their calendars, and which contracts are live on a day."""
