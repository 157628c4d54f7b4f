rule_files: [../alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'remctl_active{interface="good"}', values: 1+0x30}
      - {series: 'remctl_active{interface="bad"}', values: 0+0x30}
      - {series: 'remctl_target_seconds{interface="good"}', values: 0.005+0x30}
      - {series: 'remctl_target_seconds{interface="bad"}', values: 0.005+0x30}
      - {series: 'remctl_delay_seconds{interface="good"}', values: 0.007+0x30}
      - {series: 'remctl_delay_seconds{interface="bad"}', values: 0.05+0x30}
      - {series: 'remctl_reflectors_answering{interface="good"}', values: 1+0x30}
      - {series: 'remctl_reflectors_answering{interface="bad"}', values: 0+0x30}
      - {series: 'up{instance="good"}', values: 1+0x30}
      - {series: 'up{instance="dead"}', values: 1 0+0x30}
      - {series: 'up{instance="not remctl"}', values: 0+0x30}
      - {series: 'remctl_config_valid{instance="good"}', values: 1+0x30}
      - {series: 'remctl_config_valid{instance="dead"}', values: 1 stale}
      - {series: 'remctl_config_valid{instance="typo"}', values: 0+0x30}
      - {series: 'remctl_failing_interfaces{instance="good"}', values: 0+0x30}
      - {series: 'remctl_repairs_total{instance="good"}', values: 3+0x30}
      - {series: 'remctl_repairs_total{instance="fought"}', values: 0+2x30}
    promql_expr_test:
      - expr: count without (severity, alertstate) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="RemctlStale", interface="bad"}', value: 1}
          - {labels: '{alertname="RemctlDelayOverTarget", interface="bad"}', value: 1}
          - {labels: '{alertname="RemctlNoReplies", interface="bad"}', value: 1}
          - {labels: '{alertname="RemctlDown", instance="dead"}', value: 1}
          - {labels: '{alertname="RemctlNotAsConfigured", instance="typo"}', value: 1}
          - {labels: '{alertname="RemctlRepeatedRepairs", instance="fought"}', value: 1}
