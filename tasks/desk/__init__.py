"""The margin desk: web pages and an API over the store. It only reads."""
