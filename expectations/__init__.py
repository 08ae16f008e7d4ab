"""The Great Expectations suites in `suites/`, and the measures that they are run on."""
