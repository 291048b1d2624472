# Prometheus alert rules. docs/monitoring.md says what to do about each.
# Every apiServer reports on the whole store, so those rules take the worst report in a job. Give each store a job of its own.
groups:
  - name: doss-data
    rules:
      - alert: DossDataUnreadable
        expr: max by (job) (doss_unreadable_chunks) > 0 or max by (job) (doss_lost_versions) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Some objects cannot be read. Bring offline disks back, and see doss status for their names.
      - alert: DossNoRedundancy
        expr: min by (job) ((doss_survivable_failures unless doss_one_device == 1) or doss_survivable_disk_failures) <= 0 unless max by (job) (doss_parity_shards) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: One more failed device could lose data.
      - alert: DossOneDevice
        expr: max by (job) (doss_one_device) == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: All disks share one device, and the store survives no loss of it.
      - alert: DossRepairBehind
        expr: max by (job) (doss_degraded_chunks) > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "Chunks have lacked shards for two hours, {{ $value }} of them now."
      - alert: DossRepairFailing
        expr: increase(doss_repair_failures_total[15m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Repairs keep failing on {{ $labels.instance }}. Its log says why."
      - alert: DossScrubFoundDamage
        expr: max by (job) (delta(doss_scrub_damaged_shards[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A scrub has found damaged shards, so a disk may be failing.
      - alert: DossScrubOverdue
        expr: time() - max by (job) (doss_scrub_oldest_timestamp_seconds > 0) > 45 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A disk has not been scrubbed for 45 days.
      - alert: DossJournalBehind
        expr: min by (job) (doss_journal_lag_seconds) > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "If the metadata store were lost now, so would be the last {{ $value | humanizeDuration }} of changes."

  - name: doss-disks
    rules:
      - alert: DossDiskOffline
        expr: min by (job, host, path) (doss_disk_online) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The disk {{ $labels.path }} on {{ $labels.host }} is offline."
      - alert: DossDiskReadOnly
        expr: max by (job, host, path) (doss_disk_read_only) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Writes to the disk {{ $labels.path }} on {{ $labels.host }} fail."
      - alert: DossDiskFilling
        expr: min by (job, host, path) (doss_disk_free_bytes / doss_disk_capacity_bytes) < 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The disk {{ $labels.path }} on {{ $labels.host }} has {{ $value | humanizePercentage }} free."
      - alert: DossRoomLow
        expr: min by (job) (doss_room_bytes / doss_room_capacity_bytes) < 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Only {{ $value | humanizePercentage }} of the room for objects is left. See doss status for what takes the rest."
      - alert: DossQuotaNear
        expr: max by (job, bucket) (doss_bucket_bytes / (doss_bucket_quota_bytes > 0)) > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The bucket {{ $labels.bucket }} holds {{ $value | humanizePercentage }} of its quota."
      - alert: DossMaintenanceOverdue
        expr: time() - max by (job) (doss_maintenance_next_timestamp_seconds > 0) > 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Maintenance has been due for a day, so old versions and the trash are not expiring.

  - name: doss-service
    rules:
      - alert: DossServerDown
        expr: up{job=~"doss.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer, or refuses the key."
      - alert: DossMetadataDown
        expr: doss_metadata_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the metadata store."
      - alert: DossMetadataUnwritable
        expr: doss_metadata_writable == 0 and doss_metadata_up == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The metadata store takes no writes from {{ $labels.instance }}, so uploads, deletes and repairs fail."
      - alert: DossUnwritable
        expr: doss_writable == 0 and doss_metadata_writable == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Uploads to {{ $labels.instance }} fail, because too few disks are online and have room."
      - alert: DossRequestsFailing
        expr: sum by (job) (rate(doss_requests_total{code=~"5..", code!="501"}[5m])) / sum by (job) (rate(doss_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail."
      - alert: DossRepliesBroken
        expr: increase(doss_broken_replies_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has had to cut downloads short. Its log says why."
