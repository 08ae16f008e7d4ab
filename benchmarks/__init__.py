"""Speed and memory against their targets: `make bench`, or `make bench ARGS=NAME` for one."""
