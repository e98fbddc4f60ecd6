# promtool test rules alerts-test.yml
# In each test, the instance a must raise the alert, and b must not.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="cache", instance="a"}', values: '1 0x10'}
      - {series: 'up{job="cache", instance="b"}', values: '1x11'}
      - {series: 'mcdos_build_info{job="cache", instance="a"}', values: '1 stale'}
      - {series: 'mcdos_build_info{job="cache", instance="b"}', values: '1x11'}
      - {series: 'up{job="other", instance="c"}', values: '0x11'}
    alert_rule_test:
      - alertname: McdosDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, severity: critical}
            exp_annotations:
              summary: a does not answer
              description: The process has ended, or a worker thread hangs. Read its log.
  - interval: 1m
    input_series:
      - {series: 'mcdos_ready{job="cache", instance="a"}', values: '0x20'}
      - {series: 'mcdos_ready{job="cache", instance="b"}', values: '0x10 1x10'}
    alert_rule_test:
      - alertname: McdosNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, severity: warning}
            exp_annotations:
              summary: a has been loading or saving for 15 minutes
              description: Check the disk of its state file.
  - interval: 1m
    input_series:
      - {series: 'mcdos_uptime_seconds{job="cache", instance="a"}', values: '50 10 70 20 80 30'}
      - {series: 'mcdos_uptime_seconds{job="cache", instance="b"}', values: '50 10 70+60x3'}
    alert_rule_test:
      - alertname: McdosRestarting
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, severity: warning}
            exp_annotations:
              summary: a keeps restarting
              description: If it is killed for lack of memory, lower memory or raise the cgroup's limit.
  - interval: 1m
    input_series:
      - {series: 'mcdos_last_reload_successful{job="cache", instance="a"}', values: '1 0x10'}
      - {series: 'mcdos_last_reload_successful{job="cache", instance="b"}', values: '1 0 1x9'}
    alert_rule_test:
      - alertname: McdosReloadFailed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, severity: warning}
            exp_annotations:
              summary: a refused a reload
              description: It runs on its old settings, passwords and certificates, and may not start again. Its log has the cause.
  - interval: 1m
    input_series:
      - {series: 'mcdos_certificate_expiry_timestamp_seconds{job="cache", instance="a"}', values: '1123200'}
      - {series: 'mcdos_certificate_expiry_timestamp_seconds{job="cache", instance="b"}', values: '1296000'}
    alert_rule_test:
      - alertname: McdosCertificateExpiring
        eval_time: 0m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, severity: warning}
            exp_annotations:
              summary: The certificate of a expires within 14 days
              description: Renew it, and reload.
  - interval: 1m
    input_series:
      - {series: 'mcdos_certificate_expiry_timestamp_seconds{job="cache", instance="a"}', values: '86400'}
      - {series: 'mcdos_certificate_expiry_timestamp_seconds{job="cache", instance="b"}', values: '259200'}
    alert_rule_test:
      - alertname: McdosCertificateAboutToExpire
        eval_time: 0m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, severity: critical}
            exp_annotations:
              summary: The certificate of a expires within 2 days, or has expired
              description: Renew it, and reload.
  - interval: 1m
    input_series:
      - {series: 'mcdos_serve_time_seconds_bucket{job="cache", instance="a", tenant="web", le="0.016384"}', values: '0+900x20'}
      - {series: 'mcdos_serve_time_seconds_bucket{job="cache", instance="b", tenant="web", le="0.016384"}', values: '0+999x20'}
      - {series: 'mcdos_serve_time_seconds_bucket{job="cache", instance="a", tenant="web", le="0.032768"}', values: '0+1000x20'}
      - {series: 'mcdos_serve_time_seconds_bucket{job="cache", instance="b", tenant="web", le="0.032768"}', values: '0+1000x20'}
      - {series: 'mcdos_serve_time_seconds_bucket{job="cache", instance="a", tenant="web", le="+Inf"}', values: '0+1000x20'}
      - {series: 'mcdos_serve_time_seconds_bucket{job="cache", instance="b", tenant="web", le="+Inf"}', values: '0+1000x20'}
      - {series: 'mcdos_serve_time_seconds_count{job="cache", instance="a", tenant="web"}', values: '0+1000x20'}
      - {series: 'mcdos_serve_time_seconds_count{job="cache", instance="b", tenant="web"}', values: '0+1000x20'}
    alert_rule_test:
      - alertname: McdosSlowToServe
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, tenant: web, severity: warning}
            exp_annotations:
              summary: 1% of the requests of web on a take over 20 ms
              description: Look at the processor, the tenant's bandwidth limit, and a router's replicas.
  - interval: 1m
    input_series:
      - {series: 'mcdos_tenant_eviction_age_seconds{job="cache", instance="a", tenant="web"}', values: '30x20'}
      - {series: 'mcdos_tenant_eviction_age_seconds{job="cache", instance="b", tenant="web"}', values: '30x20'}
      - {series: 'mcdos_tenant_evictions_total{job="cache", instance="a", tenant="web"}', values: '0+600x20'}
      - {series: 'mcdos_tenant_evictions_total{job="cache", instance="b", tenant="web"}', values: '600x20'}
    alert_rule_test:
      - alertname: McdosEvictingFreshItems
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, tenant: web, severity: warning}
            exp_annotations:
              summary: web on a loses items within a minute of their last use
              description: Sessions and locks will not last. mcdos-ctl advise tells what a larger budget would gain.
  - interval: 1m
    input_series:
      - {series: 'mcdos_tenant_curve_miss_ratio{job="cache", instance="a", tenant="web", budget_factor="1"}', values: '0.4x70'}
      - {series: 'mcdos_tenant_curve_miss_ratio{job="cache", instance="b", tenant="web", budget_factor="1"}', values: '0.4x70'}
      - {series: 'mcdos_tenant_curve_miss_ratio{job="cache", instance="a", tenant="web", budget_factor="2"}', values: '0.2x70'}
      - {series: 'mcdos_tenant_curve_miss_ratio{job="cache", instance="b", tenant="web", budget_factor="2"}', values: '0.35x70'}
      - {series: 'mcdos_cmd_get_total{job="cache", instance="a", tenant="web"}', values: '0+6000x70'}
      - {series: 'mcdos_cmd_get_total{job="cache", instance="b", tenant="web"}', values: '0+6000x70'}
    alert_rule_test:
      - alertname: McdosBudgetTooSmall
        eval_time: 70m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, tenant: web, severity: info}
            exp_annotations:
              summary: Twice the budget would raise the hit ratio of web on a by over 10 points
              description: Run mcdos-ctl advise.
  - interval: 1m
    input_series:
      - {series: 'mcdos_store_no_memory_total{job="cache", instance="a", tenant="web"}', values: '0+5x20'}
      - {series: 'mcdos_store_no_memory_total{job="cache", instance="b", tenant="web"}', values: '0 5x19'}
    alert_rule_test:
      - alertname: McdosWritesRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, tenant: web, severity: warning}
            exp_annotations:
              summary: a has no memory for the writes of web
              description: Raise its budget or the memory, or leave out -M.
  - interval: 1m
    input_series:
      - {series: 'mcdos_curr_connections{job="cache", instance="a", tenant="web"}', values: '50x10'}
      - {series: 'mcdos_curr_connections{job="cache", instance="b", tenant="web"}', values: '50x10'}
      - {series: 'mcdos_curr_connections{job="cache", instance="a", tenant="api"}', values: '40x10'}
      - {series: 'mcdos_curr_connections{job="cache", instance="b", tenant="api"}', values: '20x10'}
      - {series: 'mcdos_max_connections{job="cache", instance="a"}', values: '100x10'}
      - {series: 'mcdos_max_connections{job="cache", instance="b"}', values: '100x10'}
    alert_rule_test:
      - alertname: McdosConnectionsNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, severity: warning}
            exp_annotations:
              summary: a has over 80% of its connections in use
              description: Raise -c, or find the client that leaks them with stats conns.
  - interval: 1m
    input_series:
      - {series: 'mcdos_rejected_connections_total{job="cache", instance="a", tenant="web"}', values: '0+5x20'}
      - {series: 'mcdos_rejected_connections_total{job="cache", instance="b", tenant="web"}', values: '0 5x19'}
    alert_rule_test:
      - alertname: McdosConnectionsRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, severity: critical}
            exp_annotations:
              summary: a refuses connections
              description: Raise -c, ulimit -n or the tenant's max_connections.
  - interval: 1m
    input_series:
      - {series: 'mcdos_replica_up{job="cache", instance="a", replica="r1"}', values: '1 0x10'}
      - {series: 'mcdos_replica_up{job="cache", instance="b", replica="r1"}', values: '1 0 1x9'}
    alert_rule_test:
      - alertname: McdosReplicaDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: cache, instance: a, replica: r1, severity: warning}
            exp_annotations:
              summary: The router a cannot reach replica r1
              description: Its keys have one copy fewer. The router's log has the cause.
