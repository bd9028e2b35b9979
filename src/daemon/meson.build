needs = [layer['emu']]
sources = files(
  'control.c', 'daemon.c', 'health_log.c', 'host_clock.c', 'notify.c', 'registry.c',
  'services.c', 'settings.c', 'status.c', 'view.c', 'view_setup.c', 'waveform.c', 'wiring.c',
)
