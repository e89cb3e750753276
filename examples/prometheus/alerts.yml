groups:
  - name: foca
    rules:
      - alert: FocaDown
        expr: up{job=~"foca.*"} == 0
        for: 5m
        annotations: { summary: "{{ $labels.instance }} does not answer {{ $labels.job }}, or refuses it" }

      - alert: FocaProbeFails
        expr: foca_command_success == 0
        for: 5m
        annotations: { summary: "{{ $labels.command }} fails on {{ $labels.instance }}" }

      - alert: FocaReloadFailed
        expr: foca_last_reload_success == 0
        for: 10m
        annotations: { summary: "{{ $labels.instance }} serves old commands, and would not start again" }

      - alert: FocaCannotRecordRuns
        expr: foca_run_store_writable == 0
        for: 10m
        annotations: { summary: "{{ $labels.instance }} cannot write its state folder, and refuses rollouts" }

      - alert: FocaBrokerAway
        expr: foca_broker_connected == 0
        for: 5m
        annotations: { summary: "{{ $labels.instance }} is not connected to its broker" }

      - alert: FocaBrokerFault
        expr: foca_broker_fault == 1 and foca_broker_connected == 1
        for: 5m
        annotations: { summary: "{{ $labels.instance }} shares its name, or the broker refuses its new certificate" }

      - alert: FocaTurnsCallersAway
        expr: sum by (instance) (rate(foca_requests_total{outcome=~"busy|spawn_failed"}[5m])) > 0
        for: 10m
        annotations: { summary: "{{ $labels.instance }} cannot take on commands" }

      - alert: FocaCertificateExpires
        expr: foca_tls_expiry_timestamp_seconds - time() < 14 * 86400
        annotations: { summary: "The certificate of {{ $labels.instance }} ends within two weeks" }
