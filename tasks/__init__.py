"""The steps of a run, and all that touches the world: settings, files, store and report."""
