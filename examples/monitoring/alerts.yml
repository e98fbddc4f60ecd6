# Alert rules for Prometheus: name this file in rule_files. Change the thresholds to suit.
groups:
  - name: mcdos
    rules:
      - alert: McdosDown
        expr: >-
          up == 0
          and on (job, instance) (up{job=~".*mcdos.*"} or max_over_time(mcdos_build_info[1d]))
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: The process has ended, or a worker thread hangs. Read its log.
      - alert: McdosNotReady
        expr: mcdos_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been loading or saving for 15 minutes"
          description: Check the disk of its state file.
      - alert: McdosRestarting
        expr: resets(mcdos_uptime_seconds[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
          description: If it is killed for lack of memory, lower memory or raise the cgroup's limit.
      - alert: McdosReloadFailed
        expr: mcdos_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a reload"
          description: It runs on its old settings, passwords and certificates, and may not start again. Its log has the cause.
      - alert: McdosCertificateExpiring
        expr: mcdos_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within 14 days"
          description: Renew it, and reload.
      - alert: McdosCertificateAboutToExpire
        expr: mcdos_certificate_expiry_timestamp_seconds - time() < 2 * 86400
        labels: {severity: critical}
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within 2 days, or has expired"
          description: Renew it, and reload.
      - alert: McdosSlowToServe
        expr: >-
          histogram_quantile(0.99, rate(mcdos_serve_time_seconds_bucket[5m])) > 0.02
          and rate(mcdos_serve_time_seconds_count[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "1% of the requests of {{ $labels.tenant }} on {{ $labels.instance }} take over 20 ms"
          description: Look at the processor, the tenant's bandwidth limit, and a router's replicas.
      - alert: McdosEvictingFreshItems
        expr: >-
          mcdos_tenant_eviction_age_seconds < 60
          and rate(mcdos_tenant_evictions_total[5m]) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.tenant }} on {{ $labels.instance }} loses items within a minute of their last use"
          description: Sessions and locks will not last. mcdos-ctl advise tells what a larger budget would gain.
      - alert: McdosBudgetTooSmall
        expr: >-
          mcdos_tenant_curve_miss_ratio{budget_factor="1"}
          - ignoring (budget_factor) mcdos_tenant_curve_miss_ratio{budget_factor="2"} > 0.1
          and rate(mcdos_cmd_get_total[5m]) > 10
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "Twice the budget would raise the hit ratio of {{ $labels.tenant }} on {{ $labels.instance }} by over 10 points"
          description: Run mcdos-ctl advise.
      - alert: McdosWritesRefused
        expr: rate(mcdos_store_no_memory_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no memory for the writes of {{ $labels.tenant }}"
          description: Raise its budget or the memory, or leave out -M.
      - alert: McdosConnectionsNearLimit
        expr: sum without (tenant) (mcdos_curr_connections) / mcdos_max_connections > 0.8
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has over 80% of its connections in use"
          description: Raise -c, or find the client that leaks them with stats conns.
      - alert: McdosConnectionsRefused
        expr: sum without (tenant) (rate(mcdos_rejected_connections_total[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses connections"
          description: Raise -c, ulimit -n or the tenant's max_connections.
      - alert: McdosReplicaDown
        expr: mcdos_replica_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The router {{ $labels.instance }} cannot reach replica {{ $labels.replica }}"
          description: Its keys have one copy fewer. The router's log has the cause.
