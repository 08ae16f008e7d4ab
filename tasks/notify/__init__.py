"""The last stage: report a run's events in Prefect's UI and as alerts."""
