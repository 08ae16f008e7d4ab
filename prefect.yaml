# The deployments of `marginflow serve`, for a work pool. docs/operations.md says how to use it.
name: marginflow

# The worker's machine or image has marginflow installed, so there is no code to fetch.
pull: []

# This step names the deployments after the workspace, and refuses a name that another one has.
build:
  - flows.runtime.work_pool.name_deployments:
      id: workspace

definitions:
  deployment: &deployment
    name: "{{ workspace.name }}"
    # Runs that were missed during an outage would otherwise all start at once.
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    work_pool:
      name: "{{ $MARGINFLOW_POOL }}"
      job_variables:
        env:
          MARGINFLOW_HOME: "{{ $MARGINFLOW_HOME }}"

deployments:
  - <<: *deployment
    entrypoint: flows.served.scheduled
    # Keep these as under [schedule] in marginflow.toml.
    schedules:
      - cron: 30 18 * * 1-5
        timezone: America/New_York
  - <<: *deployment
    entrypoint: flows.served.manual
  - <<: *deployment
    entrypoint: flows.served.backfill
  - <<: *deployment
    entrypoint: flows.served.review
    # With review.every = "week", add a schedule such as 0 6 * * 6.
  - <<: *deployment
    entrypoint: flows.served.audit
  - <<: *deployment
    entrypoint: flows.served.portfolio
  - <<: *deployment
    entrypoint: flows.served.hedge
  - <<: *deployment
    entrypoint: flows.served.verify
