"""The numerics of futures margining, on arrays and data frames: no files, clock or Prefect."""
