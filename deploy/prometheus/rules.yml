# Each alert has an entry in docs/how-to/runbook.md. A book moves between workers, so rules take the `max` over them, and
# `keep_firing_for` spans the scrapes in which no worker shows it.
groups:
  - name: limits
    rules:
      - record: book_limit:kronevagt_limit_breaches:max
        expr: max by (book, limit) (kronevagt_limit_breaches_total)

      # Unlike increase(), this sees a series' first step, and a step made while no worker was scraped.
      # The label `number` makes each further breach an alert of its own.
      - alert: BreachOpened
        expr: |
          last_over_time(book_limit:kronevagt_limit_breaches:max[10m])
          unless last_over_time(book_limit:kronevagt_limit_breaches:max[10m]) == last_over_time(book_limit:kronevagt_limit_breaches:max[1d] offset 10m)
        labels: {severity: critical, number: "{{ $value }}"}
        annotations:
          summary: "{{ $labels.book }}: {{ $labels.limit }} has had a new breach, which may have closed again"
          runbook: docs/how-to/runbook.md#breachopened
          portal: "{{ $externalLabels.portal }}/#/breaches?book={{ $labels.book | urlquery }}"

      - alert: LimitBreached
        expr: max by (book, limit, key) (kronevagt_limit_status) == 2
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.book }}: {{ $labels.limit }} is in breach for {{ $labels.key }}"
          runbook: docs/how-to/runbook.md#limitbreached
          portal: "{{ $externalLabels.portal }}/#/row?book={{ $labels.book | urlquery }}&limit={{ $labels.limit | urlquery }}&key={{ $labels.key | urlquery }}"

      - alert: LimitNear
        expr: |
          max by (book, limit, key) (kronevagt_limit_utilisation_ratio)
          and max by (book, limit, key) (kronevagt_limit_status) == 1
        for: 5m
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }}: {{ $labels.limit }} is {{ $value | humanizePercentage }} used for {{ $labels.key }}"
          runbook: docs/how-to/runbook.md#limitnear
          portal: "{{ $externalLabels.portal }}/#/row?book={{ $labels.book | urlquery }}&limit={{ $labels.limit | urlquery }}&key={{ $labels.key | urlquery }}"

      - alert: BreachUnhandled
        expr: max by (book) (kronevagt_unhandled_breach_seconds) > 30 * 60
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.book }}: no one has acknowledged a breach for {{ $value | humanizeDuration }}"
          runbook: docs/how-to/runbook.md#breachunhandled
          portal: "{{ $externalLabels.portal }}/#/breaches?book={{ $labels.book | urlquery }}"

      - alert: BreachEscalated
        expr: max by (book) (kronevagt_escalated_breaches) > 0
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.book }}: escalated breaches that wait for approval: {{ $value }}"
          runbook: docs/how-to/runbook.md#breachescalated
          portal: "{{ $externalLabels.portal }}/#/breaches?book={{ $labels.book | urlquery }}"

  - name: data
    rules:
      - record: partition:kronevagt_refused_events:max
        expr: max by (partition) (kronevagt_partition_refused_events_total)

      - alert: MarketDataAgeing
        expr: |
          max by (kind, name) (kronevagt_market_data_age_seconds{kind=~"curve|fx|volatility|key_figures"})
            > 0.8 * scalar(min(kronevagt_max_quote_age_seconds))
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.kind }} {{ $labels.name }} is {{ $value | humanizeDuration }} old, and will soon be too old for checks"
          runbook: docs/how-to/runbook.md#marketdataageing

      - alert: MarketDataStale
        expr: |
          max by (kind, name) (kronevagt_market_data_age_seconds{kind=~"curve|fx|volatility|key_figures"})
            > scalar(min(kronevagt_max_quote_age_seconds))
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.kind }} {{ $labels.name }} is {{ $value | humanizeDuration }} old, so checks that rest on it are rejected"
          runbook: docs/how-to/runbook.md#marketdatastale

      - alert: PricesStale
        expr: max by (book) (kronevagt_stale_prices) > 0
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.book }}: prices that are too old for checks: {{ $value }}"
          runbook: docs/how-to/runbook.md#pricesstale

      - alert: FixingsMissing
        expr: max by (book) (kronevagt_missing_fixings) > 0
        for: 15m
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }}: fixings that are overdue: {{ $value }}"
          runbook: docs/how-to/runbook.md#fixingsmissing

      - alert: BenchmarkNotBuilt
        expr: min by (book, benchmark) (kronevagt_benchmark_built) == 0
        for: 1m
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }}: the benchmark {{ $labels.benchmark }} cannot be built"
          runbook: docs/how-to/runbook.md#benchmarknotbuilt

      - alert: EventsParked
        expr: max by (waits_for) (kronevagt_parked_events) > 0
        for: 5m
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Events are parked until their {{ $labels.waits_for }} comes"
          runbook: docs/how-to/runbook.md#eventsparked

      - alert: TradesUnbooked
        expr: max by (book) (kronevagt_unbooked_trades) > 0
        for: 1m
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.book }} rejects every check; trades that are not booked: {{ $value }}"
          runbook: docs/how-to/runbook.md#tradesunbooked

      - alert: BookFailed
        expr: max by (book) (kronevagt_book_failed) > 0
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.book }} has stopped on an internal error, and rejects every check"
          runbook: docs/how-to/runbook.md#bookfailed

      - alert: EventsRefused
        expr: |
          last_over_time(partition:kronevagt_refused_events:max[10m]) > 0
          unless last_over_time(partition:kronevagt_refused_events:max[10m]) == last_over_time(partition:kronevagt_refused_events:max[1d] offset 10m)
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} has refused events in the last ten minutes"
          runbook: docs/how-to/runbook.md#eventsrefused

  - name: jobs
    rules:
      - alert: RunMissed
        expr: max by (book, job_id) (kronevagt_job_overdue_seconds) > 15 * 60
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }}: the job {{ $labels.job_id }} is {{ $value | humanizeDuration }} overdue"
          runbook: docs/how-to/runbook.md#runmissed

      - alert: RunFailed
        expr: max by (book, job_id) (kronevagt_job_failed) == 1
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }}: the latest run of {{ $labels.job_id }} failed"
          runbook: docs/how-to/runbook.md#runfailed

      - alert: ResultStale
        expr: max by (book, job_id) (kronevagt_job_stale) == 1
        for: 10m
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.book }}: the job {{ $labels.job_id }} has no result that checks may use"
          runbook: docs/how-to/runbook.md#resultstale

      - alert: RiskUncovered
        expr: max by (book, job_id) (kronevagt_uncovered_series) > 0
        for: 15m
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.book }}: series that {{ $labels.job_id }} leaves out for want of history: {{ $value }}"
          runbook: docs/how-to/runbook.md#riskuncovered
          portal: "{{ $externalLabels.portal }}/#/report/var?book={{ $labels.book | urlquery }}"

  - name: monitor
    rules:
      - alert: MonitorDown
        expr: absent(kronevagt_ready == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No worker can answer checks"
          runbook: docs/how-to/runbook.md#monitordown

      - alert: WorkerDown
        expr: up{job="kronevagt"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          runbook: docs/how-to/runbook.md#workerdown

      - alert: WorkerNotReady
        expr: kronevagt_ready == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot answer checks"
          runbook: docs/how-to/runbook.md#workernotready

      - alert: BookMissing
        expr: max by (book) (last_over_time(kronevagt_book_info[1d])) unless max by (book) (kronevagt_book_info)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No worker shows the book {{ $labels.book }}, so its alerts are blind"
          runbook: docs/how-to/runbook.md#bookmissing

      - alert: ConsumerLag
        expr: max by (topic, partition) (kronevagt_consumer_lag_records) > 1000
        for: 2m
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} records wait on partition {{ $labels.partition }} of {{ $labels.topic }}"
          runbook: docs/how-to/runbook.md#consumerlag

      - alert: HistoryBehind
        expr: max by (partition) (kronevagt_history_lag_seconds) > 900
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The stored history of partition {{ $labels.partition }} has been behind for {{ $value | humanizeDuration }}"
          runbook: docs/how-to/runbook.md#historybehind
