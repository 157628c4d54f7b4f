# Prometheus alert rules for remctl. List this file under rule_files.
groups:
  - name: remctl
    rules:
      - alert: RemctlStale
        expr: remctl_active == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "REM is not at work on {{ $labels.interface }} {{ $labels.direction }}; `remctl status` says why"

      # A dead service takes its endpoint with it, and so cannot report its own pricer as stale.
      - alert: RemctlDown
        expr: up == 0 and last_over_time(remctl_config_valid[1d])
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The rem-aqm service on {{ $labels.instance }} does not answer"

      # The delay swings about its target, so judge the mean and leave a margin.
      - alert: RemctlDelayOverTarget
        expr: avg_over_time(remctl_delay_seconds[5m]) > 2 * (remctl_target_seconds > 0)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The queue of {{ $labels.interface }} {{ $labels.direction }} stays above twice its target"

      - alert: RemctlNoReplies
        expr: remctl_reflectors_answering == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No reflector of {{ $labels.interface }} answers; `remctl status` says why"

      - alert: RemctlNotAsConfigured
        expr: remctl_config_valid == 0 or remctl_failing_interfaces > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} differs from its configuration file; see `journalctl -u rem-aqm`"

      - alert: RemctlRepeatedRepairs
        expr: increase(remctl_repairs_total[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "Another program on {{ $labels.instance }} keeps changing remctl's qdiscs or filters"
