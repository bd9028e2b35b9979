needs = [layer['emu']]
sources = files(
  'control.c', 'daemon.c', 'event_log.c', 'health_log.c', 'host_clock.c', 'notify.c', 'registry.c',
  'learn.c', 'monitor_memory.c', 'monitor_report.c', 'monitor_settings.c',
  'record.c', 'recording.c',
  'services.c', 'settings.c', 'status.c', 'view.c', 'view_setup.c', 'waveform.c', 'wiring.c',
)
